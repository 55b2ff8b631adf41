import subprocess

from stqpbench.common.machine import cpu_model, processor_in


def test_generations_with_one_name_are_different_machines():
    core = "processor\t: 0\ncpu family\t: {}\nmodel\t\t: {}\nmodel name\t: AMD  EPYC\n\n"
    assert processor_in(core.format(25, 1) * 2) == "AMD EPYC (family 25, model 1)"
    assert processor_in(core.format(26, 2) * 2) == "AMD EPYC (family 26, model 2)"


def test_arm_processors_have_numbers_but_no_name():
    cpuinfo = "processor\t: 0\nCPU implementer\t: 0x41\nCPU part\t: 0xd0c\n"
    assert processor_in(cpuinfo).endswith(" (implementer 0x41, part 0xd0c)")


def test_a_mac_is_asked_for_its_chip(monkeypatch):
    def sysctl(command, **_):
        chip = {"machdep.cpu.brand_string": "Apple M2 Pro\n"}[command[-1]]
        return subprocess.CompletedProcess(command, 0, chip)

    monkeypatch.setattr("platform.system", lambda: "Darwin")
    monkeypatch.setattr("subprocess.run", sysctl)
    assert cpu_model.__wrapped__() == "Apple M2 Pro"
