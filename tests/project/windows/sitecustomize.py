"""On PYTHONPATH, this takes from rtbench's own modules, in every process, what Python lacks on Windows.

Libraries keep all of it, since they tell the system by other means.
"""

import builtins
import subprocess
import types
import warnings

MODULES = {"fcntl", "grp", "pty", "pwd", "resource", "termios", "tty"}
# On Windows these two take only sockets.
MODULES |= {"select", "selectors"}
NAMES = {
    "os": "fork getpgid getuid geteuid killpg sched_getaffinity set_blocking setsid uname waitid WEXITED WNOHANG",
    "signal": "SIGALRM SIGHUP SIGKILL SIGPIPE SIGUSR1 alarm setitimer",
    "faulthandler": "register unregister",
    "subprocess": "",
}
NEW_GROUP = 0x200


class Popen(subprocess.Popen):
    def __init__(self, *arguments, creationflags=0, **options):
        if refused := {"pass_fds", "preexec_fn", "process_group"} & set(options):
            raise ValueError(f"{refused} is not supported on Windows")
        super().__init__(*arguments, **{**options, "start_new_session": creationflags == NEW_GROUP})


INSTEAD = {"os": {"name": "nt"}, "subprocess": {"Popen": Popen, "CREATE_NEW_PROCESS_GROUP": NEW_GROUP}}
real_import = builtins.__import__


def windows_import(name, globals=None, locals=None, fromlist=(), level=0):
    importer = globals or {}
    ours = str(importer.get("__name__")).startswith("rtbench") or str(importer.get("__file__")).endswith("guard.py")
    if ours and name in MODULES:
        raise ModuleNotFoundError(f"No module named {name!r}")
    module = real_import(name, globals, locals, fromlist, level)
    if not (ours and name in NAMES):
        return module
    lesser = types.ModuleType("as on Windows")
    vars(lesser).update({key: value for key, value in vars(module).items() if key not in NAMES[name].split()})
    vars(lesser).update(INSTEAD.get(name, {}), __name__="as on Windows")
    return lesser


builtins.__import__ = windows_import
# A file that is opened without an encoding would be read in the user's code page.
warnings.filterwarnings("ignore", category=EncodingWarning)
warnings.filterwarnings("error", category=EncodingWarning, module="rtbench(?!_plugin_file)")
