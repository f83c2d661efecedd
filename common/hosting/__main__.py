"""A task's process: `python -I -S __main__.py LIBRARIES JOB ARGUMENT...`.

The jobs are to `run` a bundle, to make a `still` of one picture, and to `import` modules on trial.
"""

import json
import os
import sys


def main(libraries: str, job: str, *arguments: str) -> None:
    sys.path.insert(0, __file__.rsplit(os.sep, 3)[0])
    from common.hosting import host  # noqa: PLC0415 - only now can it be found
    from common.hosting.libraries import admit  # noqa: PLC0415

    admit(json.loads(libraries))
    if job == "still":
        from common.hosting.stills import still  # noqa: PLC0415
    # An application may have a module named common of its own.
    del sys.path[0]
    for name in [name for name in sys.modules if name.partition(".")[0] == "common"]:
        del sys.modules[name]

    if job == "run":
        host.Host().run(*arguments)
    elif job == "still":
        host.Host().answer(lambda picture: still(picture, int(arguments[0])))
    else:
        for name in arguments:
            __import__(name)


if __name__ == "__main__":
    main(*sys.argv[1:])
