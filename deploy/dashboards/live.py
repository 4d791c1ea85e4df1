"""The sky now, and each model's deviation."""

from shadeball.deploy.dashboards.common import (
    AROUND_ZERO,
    BLUE,
    BUCKETS,
    BY_MODEL,
    ERRORS,
    FRACTION,
    GREEN,
    HERE,
    HOURLY,
    ORANGE,
    PURPLE,
    SKY,
    WINDOW_ERRORS,
    last,
    means,
    measured_and_modelled,
    ranking,
    variables,
)
from shadeball.deploy.dashboards.panels import Json, dashboard, fixed, graph, override, query, row, stat

_GLOBAL = override("Global", {"color": fixed(ORANGE)})
_DIFFUSE = override("Diffuse", {"color": fixed(SKY)})


def live() -> Json:
    best = (
        f'SELECT min("rmse"), "model" FROM (SELECT last("rmse") AS "rmse" {WINDOW_ERRORS} GROUP BY "model")'
    )
    sky = {"ghi": "Global", "dhi": "Diffuse", "dni": "Direct normal"}
    clear = {"ghi_clear": "Clear day, Hottel", "ghi_bakirci": "Clear day, Bakirci"}
    deviation = graph(
        "$model",
        "The model's diffuse minus the measured, over the scored records.",
        [
            query(
                'SELECT mean("dhi_$model") - mean("dhi") AS "Deviation" '
                f'FROM "irradiance" {HERE} AND "scored" = 1 {BUCKETS}'
            )
        ],
        "Wm2",
        (6, 6),
        AROUND_ZERO | {"fillOpacity": 30, "axisSoftMin": -200, "axisSoftMax": 200},
        legend=None,
        color=fixed(BLUE),
    )
    panels = [
        stat(
            "Newest record",
            "The values beside this one are of that time.",
            last("irradiance", "zenith"),
            "dateTimeFromNow",
            column="Time",
        ),
        stat("Global", "The last reading.", last("irradiance", "ghi"), "Wm2", decimals=0),
        stat("Diffuse", "The last reading under the ball.", last("irradiance", "dhi"), "Wm2", decimals=0),
        stat(
            "Sun's zenith angle",
            "Records are scored while it is under 85 degrees.",
            last("irradiance", "zenith"),
            "degree",
            decimals=1,
        ),
        stat(
            "Best model: window $window, by $step",
            "The lowest RMSE among the chosen models, in the last window that had scored rows.",
            best,
            "string",
            width=8,
            column="model",
        ),
        graph(
            "Irradiance",
            "Measured, with direct normal derived from the two sensors. Dashed: the global of a clear day.",
            [means("irradiance", sky), means("irradiance", clear)],
            "Wm2",
            (16, 9),
            {"lineWidth": 2},
            [
                _GLOBAL,
                _DIFFUSE,
                override("Direct normal", {"color": fixed(PURPLE), "custom.lineWidth": 1}),
                override(clear["ghi_clear"], {"color": fixed("text")}),
                override(clear["ghi_bakirci"], {"color": fixed(GREEN)}),
                override(
                    "/^Clear day/",
                    {"custom.lineWidth": 1, "custom.lineStyle": {"fill": "dash", "dash": [8, 6]}},
                    matcher="byRegexp",
                ),
            ],
        ),
        graph(
            "Clearness and diffuse fraction",
            "kt: global over extraterrestrial, above 1 at times near a cloud. kd: diffuse over global.",
            [means("irradiance", {"kt": "kt", "kd": "kd"})],
            "none",
            (8, 9),
            FRACTION,
            [override("kt", {"color": fixed(ORANGE)}), override("kd", {"color": fixed(SKY)})],
            decimals=2,
        ),
        measured_and_modelled(
            "Diffuse, measured and modelled", "The thick line is the measurement.", "irradiance", {}
        ),
        ranking((14, 12)),
        graph(
            "Deviation over the past hour, by $step",
            "Each model's mean diffuse minus the measured, over the hour before each point.",
            [query(f'SELECT last("mbe") {ERRORS} AND "window" = \'1h\' {BY_MODEL}', "$tag_model")],
            "Wm2",
            (10, 12),
            HOURLY | AROUND_ZERO,
        ),
        row("Deviation of each record: model minus measured"),
        deviation | {"repeat": "model", "repeatDirection": "h", "maxPerRow": 4},
    ]
    about = "The sky now, and how far each diffuse model is from the measurement."
    return dashboard("live", "Live", about, "24h", "1m", variables("24h"), panels)
