"""Runs the nodes in Docker containers: `gdcnc emulate`, `gdcnc compose` and `gdcnc clean`.

The containers run the ordinary commands `gdcnc orchestrate` and `gdcnc node`, so this package only sets them
up and takes them down. Start with `launcher.py`, which does that for one emulation.

- `compose.py` writes the Compose file. `custom_policy.py` adds the user's code to it.
- `image.py` and `base_image.py`: what the image is built from, and on.
- `bridge.py`: how many containers a Docker network can carry.
- `cleanup.py` removes what an emulation left. It knows that by `docker_labels.py` and `launch_folder.py`.
- `docker_client.py` runs the `docker` command.
"""
