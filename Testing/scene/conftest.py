from gui_support import faults, scene, user, window  # noqa: F401
