"""The labels by which an emulation's containers and networks are known."""

EMULATION = "gdcnc.emulation"
"""On everything that gdcnc made. Nothing without it is ever removed."""
LAUNCH = "gdcnc.launch"
"""The folder of the `gdcnc emulate` that started it. Absent if Compose was run by hand."""
PROJECT = "com.docker.compose.project"
SERVICE = "com.docker.compose.service"
