"""Small railtoolkit files, and physics tables for random lines."""

import random

import yaml

from railcap.scenarios.model.stock import Gradient, RollingStock, SpeedLimit

#: 100 t pulled with 50 kN and no resistance: 0.5 m/s² on the level, and as much in braking.
UNIT = {
    "id": "unit",
    "vehicle_type": "multiple unit",
    "length": 200,
    "mass": 100,
    "rotation_mass": 1,
    "a_braking": -0.5,
    "tractive_effort": [[0, 50_000], [300, 50_000]],
}


def write_yaml(path, schema, **content):
    header = {"schema": f"https://railtoolkit.org/schema/{schema}.json", "schema_version": "2022.05"}
    path.write_text(yaml.safe_dump(header | content, sort_keys=False, default_flow_style=None))
    return path


def train_file(folder, formation=("unit",), others=(), **changes):
    trains = [{"id": "t", "formation": list(formation)}]
    return write_yaml(
        folder / "train.yaml", "rolling-stock", trains=trains, vehicles=[UNIT | changes, *others]
    )


def path_file(folder, *sections, **more):
    paths = [{"id": "p", "characteristic_sections": [list(section) for section in sections], **more}]
    return write_yaml(folder / "path.yaml", "running-path", paths=paths)


def with_physics(scenario, seed):
    """Hills and slow stretches on every link, and rolling stock for all types but the first."""
    rng = random.Random(seed)
    stock = [
        RollingStock(
            type=kind.type,
            mass_t=kind.length_m * 2,
            resistance_a_n=kind.length_m * 30,
            resistance_c_n_per_kmh2=kind.length_m / 150,
            max_effort_kn=300,
            power_kw=3000,
        )
        for kind in scenario.train_types[1:]
    ]
    links = [{"from": link.from_station, "to": link.to_station} for link in scenario.links]
    return scenario.replace(
        rolling_stock=stock,
        gradients=[Gradient(**link, gradient_permille=rng.uniform(-15, 15)) for link in links],
        speed_limits=[
            SpeedLimit(**link, start_km=rng.choice([0, 1]), end_km=2, speed_kmh=rng.choice([40, 80]))
            for link in links
        ],
    )
