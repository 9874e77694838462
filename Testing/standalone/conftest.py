from gui_support import faults, scene, user  # noqa: F401
