import ast
import graphlib

from tests.support.machine import ROOT

MAY_IMPORT = {
    "schemas": {"schemas"},
    "solver": {"solver"},
    "streams": {"schemas", "solver", "streams"},
    "slapship": {"schemas", "solver", "streams", "slapship"},
}
# Within `streams`, a package imports only from earlier steps, and from itself.
STEPS = [
    ["errors", "arrays", "jit", "outside"],
    ["records", "assortment"],
    ["feeds"],
    ["chain_file", "connections"],
    ["ingest", "ledger"],
    ["learning"],
    ["planning"],
    ["core"],
    ["runtime"],
    ["runtime.embedded", "runtime.kafka", "gateway"],
    ["service"],
]
RIM = {"faust", "kafka", "aiokafka", "aiohttp", "sqlite3", "socket", "asyncio", "time", "random"}


def imports():
    """By module: what it imports, with `from package import module` resolved."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for package in MAY_IMPORT
        for path in (ROOT / package).rglob("*.py")
    }
    found = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                found[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                found[module] |= {member if member in paths else node.module for member in members}
    return found


def top(module):
    return module.split(".")[0]


def test_packages_import_only_those_below_them():
    for module, imported in imports().items():
        assert {top(each) for each in imported} & set(MAY_IMPORT) <= MAY_IMPORT[top(module)], module


def test_no_import_points_back_up_the_way_of_a_read_or_across_to_a_sibling():
    step = {f"streams.{name}": index for index, names in enumerate(STEPS) for name in names}

    def package(module):
        return max((name for name in step if f"{module}.".startswith(f"{name}.")), key=len)

    for module, imported in imports().items():
        for other in imported if module.startswith("streams.") else ():
            if other.startswith("streams.") and package(other) != package(module):
                assert step[package(other)] < step[package(module)], (module, other)


def test_there_are_no_import_cycles():
    assert list(graphlib.TopologicalSorter(imports()).static_order())


def test_the_core_has_no_network_storage_clock_or_chance():
    for module, imported in imports().items():
        if module.startswith(("streams.core", "streams.ledger", "streams.learning", "streams.planning")):
            assert not {top(each) for each in imported} & RIM, module
