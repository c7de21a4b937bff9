"""``python -m qiskit_ifloc``, for where the ``ifloc`` script is not on the path."""

from qiskit_ifloc.cli import main

raise SystemExit(main())
