"""IBM's service, imitated in this process beneath IBM Runtime's own classes.

Only the transport is replaced. Requests are answered from the files of a fake backend, and jobs
really run, on Aer without noise.
"""

import json
import socket
from importlib.resources import files
from types import SimpleNamespace
from urllib.parse import parse_qs, urlsplit

import numpy as np
import requests
from ibm_quantum_schemas.common import CompressedTensorModel
from ibm_quantum_schemas.executor import version_2_0 as schema
from qiskit.circuit import Measure
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS

from qiskit_ifloc.execution.hardware import service
from qiskit_ifloc.execution.hardware.jobs import remote

INSTANCE = "crn:v1:bluemix:public:quantum-computing:us-east:a/test:test::"
TOKEN = "not-a-real-token"


class Cloud:
    """One account with one device.

    Attributes:
        before, after: Called with each request, as in "POST /jobs", before and after it takes
            effect. Each may raise, or return a status to reply with instead.
        states: The state of each job that has not simply completed.
    """

    def __init__(self, monkeypatch, folder):
        self.jobs, self.states, self.requests = {}, {}, []
        self.chip, self.retired, self.seconds_left = "manila", False, 600
        self.mend()
        self._results = {}
        monkeypatch.chdir(folder)
        monkeypatch.setenv("QISKIT_IBM_TOKEN", TOKEN)
        monkeypatch.setenv("QISKIT_IBM_INSTANCE", INSTANCE)
        instances = [{"crn": INSTANCE, "name": "test", "plan": "open", "pricing_type": "free"}]
        account = "qiskit_ibm_runtime.accounts"
        for name, value in {
            "requests.adapters.HTTPAdapter.send": lambda _, request, **__: self._send(request),
            # It reads the whole call stack for each request, which takes a tenth of a second.
            "qiskit_ibm_runtime.api.session.inspect": SimpleNamespace(stack=list),
            "ibm_cloud_sdk_core.IAMTokenManager.get_token": lambda _: TOKEN,
            f"{account}.account.Account.list_instances": lambda _: [instances[0] | {"tags": []}],
            f"{account}.management._DEFAULT_ACCOUNT_CONFIG_JSON_FILE": str(folder / ".ibm/a.json"),
        }.items():
            monkeypatch.setattr(name, value)
        for owner, name in ((socket.socket, "connect"), (socket, "getaddrinfo")):
            monkeypatch.setattr(owner, name, _no_network)
        monkeypatch.setattr(service, "PAUSES", (0, 0, 0))
        monkeypatch.setattr(remote, "_POLLS", (0,))

    @property
    def name(self):
        return f"ibm_{self.chip}"

    def mend(self):
        self.before = self.after = lambda request: None

    def program(self, job):
        converter = QUANTUM_PROGRAM_PARAMS_CONVERTERS["v2.0"]
        return converter.decoder(converter.model.model_validate(self.jobs[job]["params"]))[0]

    def _send(self, request):
        line = f"{request.method} {urlsplit(request.url).path.partition('/v1')[2]}"
        self.requests.append(line)
        reply = requests.Response()
        reply.url, reply.request, reply.encoding = request.url, request, "utf-8"
        status = self.before(line)
        body = "" if status else self._answer(line.split("/")[1:], request)
        status = status or self.after(line)
        reply.status_code = status or (404 if body is None else 200)
        text = "<html>" if status else body if isinstance(body, str) else json.dumps(body or {})
        reply._content = text.encode()
        return reply

    def _answer(self, path, request):
        match path:
            case ["backends"]:
                return {"devices": [] if self.retired else [{"name": self.name}]}
            case ["backends", _, part] if not self.retired:
                return self._description(part)
            case ["instances", "usage"]:
                return {"usage_limit_seconds": self.seconds_left, "usage_consumed_seconds": 0}
            case ["jobs"] if request.method == "POST":
                self.jobs[name := f"job{len(self.jobs)}"] = json.loads(request.body)
                return {"id": name, "backend": self.name}
            case ["jobs"]:
                query = parse_qs(urlsplit(request.url).query)
                found = [name for name, job in self.jobs.items() if job["tags"] == query["tags"]]
                return {"jobs": list(map(self._summary, found)), "count": len(found)}
            case ["jobs", name] if name in self.jobs:
                return self._summary(name)
            case ["jobs", name, "results"] if name in self.states:
                return ""
            case ["jobs", name, "results"] if name in self.jobs:
                return self._results.get(name) or self._results.setdefault(name, self._run(name))
        return None

    def _description(self, part):
        if part == "status":
            return {"state": True, "status": "active", "length_queue": 0}
        folder = files("qiskit_ibm_runtime") / "fake_provider/backends" / self.chip
        prefix = {"configuration": "conf", "properties": "props"}[part]
        described = json.loads((folder / f"{prefix}_{self.chip}.json").read_text())
        return described | {"backend_name": self.name}

    def _summary(self, name):
        program, state = {"id": self.jobs[name]["program_id"]}, {"status": "Completed"}
        state = self.states.get(name, state)
        return {"id": name, "backend": self.name, "program": program, "state": state}

    def _run(self, name):
        program, seeds = self.program(name), np.random.default_rng(list(self.jobs).index(name))
        sent = self.jobs[name]["params"]["quantum_program"]
        items = [
            schema.QuantumProgramResultItemModel(
                results={
                    key: CompressedTensorModel.from_numpy(np.asarray(value))
                    for key, value in _outputs(item, program.shots, seeds).items()
                },
                metadata=schema.ItemMetadataModel(),
            )
            for item in program.items
        ]
        return schema.QuantumProgramResultModel(
            data=items,
            metadata=schema.MetadataModel(chunk_timing=[]),
            **{key: sent[key] for key in ("passthrough_data", "semantic_role")},
        ).model_dump_json()


def _outputs(item, shots, seeds):
    if not hasattr(item, "samplex"):
        return {"outcome": _bits(item.circuit, shots, seeds)}
    item.samplex.finalize()
    drawn = dict(item.samplex.sample(item.samplex_arguments, item.shape[0], rng=seeds))
    twirls = map(item.circuit.assign_parameters, drawn.pop("parameter_values"))
    return drawn | {"outcome": [_bits(each, shots, seeds) for each in twirls]}


def _bits(circuit, shots, seeds):
    plain = circuit.copy_empty_like()
    for item in circuit.data:
        if item.name not in ("delay", "barrier"):
            plain._append(item.replace(operation=Measure()) if item.name == "measure_2" else item)
    job = AerSimulator().run(plain, shots=shots, memory=True, seed_simulator=seeds.integers(2**31))
    return np.array([list(shot[::-1]) for shot in job.result().get_memory()]) == "1"


def _no_network(*_, **__):
    raise AssertionError("A test tried to open a connection.")
