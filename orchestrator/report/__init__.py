"""report.html and its figures, for a run or a study. They are made from the folder alone.

Start with `pages.py`, which fills a template from `templates/` with what `run_page.py` or `study_page.py`
gathers.

- Charts: `chart.py` says what one shows, and `plotting.py` draws it. `time_series.py` makes those of a run.
- The network: `layout.py` places the nodes, `roles.py` says what each does, and `graph_drawing.py` draws.
- All figures: `theme.py`, `styles.py`, `labels.py` and `export.py`.
- Text that the page of `gdcnc watch` shows too: `event_list.py` and `log_tail.py`.

Sizes whose names end in `_pt` are in typographic points, of which 72 make an inch.
"""
