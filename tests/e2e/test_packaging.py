"""The man pages, the completion and the commented configuration keep up with the programs."""

import functools
import re
from pathlib import Path

import pytest

from harness import Edge
from lab import HOST, Authority, Wire, program

pytestmark = pytest.mark.once

ROOT = Path(__file__).resolve().parents[2]
PROGRAMS = ["berth", "berthctl", "berth-sim", "berth-replay"]

COMPLETE = """
source /usr/share/bash-completion/bash_completion
source "$1"
shift
for COMP_LINE in "$@"; do
    read -ra COMP_WORDS <<<"$COMP_LINE"
    [[ $COMP_LINE == *' ' ]] && COMP_WORDS+=('')
    COMP_CWORD=$((${#COMP_WORDS[@]} - 1)) COMP_POINT=${#COMP_LINE} COMPREPLY=()
    _berth
    (IFS=$'\t'; echo "${COMPREPLY[*]}")
done
"""


@functools.cache
def help_of(name, *words):
    return HOST.run(program(name), *words, "--help").stdout


def rows_of(text):
    """The left column of each row."""
    return re.findall(r"^(?:  | {6}(?=--))(\S.*?)(?= {2,}[^- ]|$)", text, re.MULTILINE)


def commands_of(name):
    return {match[0].strip() for row in rows_of(help_of(name))
            if (match := re.match(r"([a-z][-a-z]*( |$))+", row))}


def options_of(rows):
    return set(re.findall(r"--[a-z][-a-z0-9]*", " ".join(rows)))


def page_of(name):
    pages = list((program("berth").parent / "packaging/man").glob(f"{name}.[158]"))
    if not pages:
        pytest.skip("this build has no man pages")
    result = HOST.run("env", "LC_ALL=C.UTF-8", "MANWIDTH=80", "man", "--warnings=w", "--local-file",
                      pages[0])
    assert result.stderr == ""
    return " ".join(result.stdout.split())


def words_of(text):
    return set(re.findall(r"[-\w]+", text))


def completions(*lines):
    """For each line, what Tab offers at its end."""
    output = HOST.run("bash", "-c", COMPLETE, "bash", ROOT / "packaging/completion.sh",
                      *(f"{program('berth').parent}/{line}" for line in lines)).stdout
    return [set(filter(None, line.split("\t"))) for line in output.splitlines()]


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_man_page_has_every_word_of_the_help(name):
    helps = [help_of(name)]
    if name == "berth-sim":
        helps += [help_of(name, command) for command in commands_of(name)]
    assert words_of(" ".join(helps)) - words_of(page_of(name)) == {"Usage"}


def test_the_configurations_man_page_has_every_key():
    keys = re.findall(r"^\| `([a-z_0-9.]+)` \|", (ROOT / "docs/configuration.md").read_text(),
                      re.MULTILINE)
    page = page_of("berth.yaml")
    assert len(keys) > 50 and [key for key in keys if f" {key} " not in page] == []
    assert re.search(r" cache\.variants Variants [^:]* Default: 64 ", page)


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_command_and_option_is_completed(name):
    commands = sorted(commands_of(name))
    assert bool(commands) == (name in ("berthctl", "berth-sim"))
    for command, offered in zip(commands, completions(*(f"{name} {c}" for c in commands))):
        assert command.split()[-1] in offered
    for command, offered in zip(["", *commands],
                                completions(*(f"{name} {c} --" for c in ["", *commands]))):
        if name == "berth-sim" and command:
            rows = rows_of(help_of(name, command))
        else:
            rows = [row for row in rows_of(help_of(name))
                    if re.match(rf"-|{command} [^a-z]", row)]
        assert offered == options_of(rows), command


def test_values_are_completed_and_a_tenants_name_stays_text(lab):
    names = ["video", "$(exit 1)"]
    tenants = [{"name": name, "hosts": [f"{i}.example"]} for i, name in enumerate(names)]
    socket = Edge(lab, {"tenants": tenants}, Wire(lab, "sockets")).berth.socket
    assert completions(
        f"berthctl -s {socket} alloc pin ", f"berthctl -s {socket} purge --tenant v",
        "berthctl --json alloc p", "berthctl alloc why --limit ", "berth-sim alloc --objective ",
        f"berth -c {ROOT}/packaging/berth.ya") == [
            {"video", r"\$\(exit\ 1\)"}, {"video"}, {"pin"}, set(), {"bytes", "requests"},
            {f"{ROOT}/packaging/berth.yaml"}]


def test_the_commented_configuration_is_valid_as_it_is_and_with_every_line_in_use(lab):
    folder, sample = lab.folder("etc"), (ROOT / "packaging/berth.yaml").read_text()
    issued = Authority(lab).issue("www.example.com").config
    (folder / "example.pem").symlink_to(issued["certificate"])
    (folder / "example.key").symlink_to(issued["key"])
    (folder / "admin.token").touch(0o600)
    (folder / "admin.token").write_text("0123456789abcdef" * 2)
    whole = re.sub(r"^( *)#(?=\S)", r"\1", sample, flags=re.MULTILINE).replace("[1]", "[0]")
    for text, listener in (sample, "127.0.0.1:8080"), (whole, "https://198.18.0.2:443"):
        (folder / "berth.yaml").write_text(text)
        result = HOST.run(program("berth"), "-c", folder / "berth.yaml", "--check")
        assert listener in result.stdout and not result.stderr


def test_what_the_host_lacks_is_advice(tmp_path):
    file = tmp_path / "berth.yaml"
    file.write_text("""
        ports: [{device: "net_af_xdp0,iface=absent0", addresses: 198.18.0.2/24}]
        cache: {size: 8TiB, hugepages: require}
        tenants: [{name: a, hosts: a.example, origins: "http://127.0.0.1:9"}]""")
    result = HOST.run(program("berth"), "-c", file, "--check")
    for topic in "hugepages", "memory", "AF_XDP":
        assert re.search(rf"^  mend  {topic}: .*\n     -> ", result.stdout, re.MULTILINE)


@pytest.mark.parametrize("keys, complaint", [
    ("dpdk: {capture: true}", "dpdk.capture: there is no port"),
    ("dpdk: {file_prefix: ../x}", "dpdk.file_prefix: .*cannot name a folder"),
    ("dpdk: {capture: true}\ncache: {hugepages: off}\n"
     "ports: {device: net_tap0, addresses: 198.18.0.2/24}", "capture needs hugepages")])
def test_keys_for_dpdks_tools_that_cannot_work_are_refused(tmp_path, keys, complaint):
    file = tmp_path / "berth.yaml"
    file.write_text(f"sockets: {{address: 127.0.0.1}}\n{keys}\n"
                    "tenants: [{name: a, hosts: a.example, origins: localhost}]\n")
    result = HOST.run(program("berth"), "-c", file, "--check", check=False)
    assert result.returncode == 2 and re.search(complaint, result.stderr)


def test_the_manuals_commands_install_all_that_the_package_needs_to_build(tmp_path):
    page = (ROOT / "docs/deployment.md").read_text()
    groups, command = re.search(r"tools/install-deps (.*)\n(.*dpkg-buildpackage.*)", page).groups()
    (tmp_path / "status").touch()  # a machine with no package
    installed = HOST.run("env", f"DPKG_ADMINDIR={tmp_path}", ROOT / "tools/install-deps", "--list",
                         *groups.split()).stdout.split()
    needs = re.search(r"Build-Depends:(.*?)\n\S", (ROOT / "debian/control").read_text(), re.S)[1]
    needed = {need.split()[0] for need in needs.split(",")
              if not ("<!nocheck>" in need and "--build-profiles=nocheck" in command)}
    debhelpers = {"debhelper-compat", "dh-sequence-installsysusers"}
    assert "debhelper" in installed and needed - debhelpers <= set(installed)
