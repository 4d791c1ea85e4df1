"""Queries, colours, variables and panels that the dashboards share."""

from shadeball.deploy.dashboards.panels import (
    Json,
    fixed,
    graph,
    listed_variable,
    override,
    panel,
    queried_variable,
    query,
)

HERE = 'WHERE "station" =~ /^$station$/ AND $timeFilter'
BUCKETS = "GROUP BY time($__interval) fill(null)"
ERRORS = f'FROM "model_error" {HERE} AND "model" =~ /^$model$/ AND "step" =~ /^$step$/'
WINDOW_ERRORS = f'{ERRORS} AND "window" =~ /^$window$/'
BY_MODEL = 'GROUP BY time($__interval), "model" fill(null)'

# Okabe and Ito's colours, which the colour-blind can tell apart.
ORANGE, SKY, GREEN, BLUE, PURPLE = "#E69F00", "#56B4E9", "#009E73", "#0072B2", "#CC79A7"
_MEASURED = override("Measured", {"color": fixed("text"), "custom.lineWidth": 3})
_MODEL_NAMES = {"id": "renameByRegex", "options": {"regex": "mean_dhi_(.*)", "renamePattern": "$1"}}
HOURLY = {"spanNulls": 61 * 60_000}
AROUND_ZERO: Json = {"axisCenteredZero": True}
FRACTION = {"axisSoftMin": 0, "axisSoftMax": 1}


def means(measurement: str, fields: dict[str, str], function: str = "mean") -> Json:
    columns = ", ".join(f'{function}("{field}") AS "{label}"' for field, label in fields.items())
    return query(f'SELECT {columns} FROM "{measurement}" {HERE} {BUCKETS}')


def last(measurement: str, field: str) -> str:
    return f'SELECT last("{field}") AS "{field}" FROM "{measurement}" {HERE}'


def variables(window: str) -> list[Json]:
    stations = 'SHOW TAG VALUES FROM "irradiance", "health" WITH KEY = "station"'
    models = 'SHOW TAG VALUES FROM "model_error" WITH KEY = "model" WHERE "station" =~ /^$station$/'
    return [
        queried_variable("station", "One of the stations in this database", stations),
        queried_variable("model", "The diffuse models to draw", models, multi=True),
        listed_variable("window", "How far back the errors reach", ["1h", "24h", "7d", "30d", "all"], window),
        listed_variable("step", "Score each record, or the hourly means", ["record", "hour"], "record"),
    ]


def measured_and_modelled(title: str, description: str, measurement: str, style: Json) -> Json:
    modelled = query(f'SELECT mean(/^dhi_$model$/) FROM "{measurement}" {HERE} {BUCKETS}')
    queries = [modelled, means(measurement, {"dhi": "Measured"})]
    drawn = graph(title, description, queries, "Wm2", (24, 11), style, [_MEASURED], legend="right")
    return drawn | {"transformations": [_MODEL_NAMES]}


def ranking(size: tuple[int, int]) -> Json:
    # One whole point a model: last() of each field would mix a night's n of 0 with the evening's errors.
    newest = query(
        'SELECT "rmse" AS "RMSE", "mbe" AS "MBE", "mae" AS "MAE", "nrmse" AS "nRMSE", "mape" AS "MAPE", '
        f'"r2" AS "R²", "n" {WINDOW_ERRORS} GROUP BY "model" ORDER BY time DESC LIMIT 1',
        result_format="table",
    )
    return panel(
        "table",
        "Ranking: window $window, by $step",
        "The newest errors in the time range, model minus measured, over the same n rows for every model. "
        "A window with no scored row, as at night, has none.",
        [newest],
        size,
        {"showHeader": True, "cellHeight": "sm", "sortBy": [{"displayName": "RMSE", "desc": False}]},
        {"decimals": 1, "custom": {"align": "auto", "inspect": False, "minWidth": 80}},
        [
            override("/^(RMSE|MBE|MAE)$/", {"unit": "Wm2"}, matcher="byRegexp"),
            override("/^(nRMSE|MAPE)$/", {"unit": "percent"}, matcher="byRegexp"),
            override("R²", {"decimals": 3}),
            override("n", {"decimals": 0}),
            override("model", {"displayName": "Model", "custom.minWidth": 170}),
            override("Time", {"displayName": "As of", "custom.minWidth": 160}),
        ],
    )
