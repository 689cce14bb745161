"""`gdcnc watch`: a page in the browser that shows a run, live or finished, and can change a live one.

The server is a process of its own, and knows the run only through its folder. Start with `server.py`, which
answers the page's requests. `views.py` reads the answers from the folder, and `page/` is the page itself.
"""
