"""The source of grafana/dashboards/. `python -m shadeball.deploy.dashboards` writes those files again.

No model is named here: each comes from the database, through the `$model` variable.
"""
