"""The ASL F18. Its commands are as in a public driver that follows its manual."""

from calrec.capture.driver import BadReply, BridgeDriver, DriverOption, possible_ratio

# A setting is sent as its command, followed by the value's place among the choices.
_SETTINGS = {
    "B": DriverOption(
        "bandwidth",
        "The bandwidth in Hz, which decides how often it is read.",
        (0.5, 0.1, 0.02),
        default=0.5,
    ),
    "G": DriverOption("gain", "The detector's gain.", [10**power for power in range(8)]),
    "SRC": DriverOption("source_impedance", "In Ω.", (1, 10, 100)),
}


class F18(BridgeDriver, model="f18"):
    CURRENTS_MA = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50)
    OPTIONS = tuple(_SETTINGS.values())

    @property
    def conversion_s(self) -> float:
        # A little over one period, as the bridge's clock may be slower than ours.
        return 1.05 / float(self.options["bandwidth"])

    def start(self) -> None:
        self.write("ONL")
        for command, option in _SETTINGS.items():
            if (value := self.options[option.name]) is not None:
                self.write(f"{command}{option.choices.index(value)}")
        self.write("AU")

    def stop(self) -> None:
        self.write("OFL")

    def set_current(self, current_ma: float) -> None:
        place, root_2 = self.find_current(current_ma)
        self.write(f"C{place + 10 * root_2}")

    def read(self, current_ma: float) -> float:
        ratio, state = self.ask("?", r"([-+]?\d\.\d{6,}) ?([BLHE])").groups()
        if state != "B":
            raise BadReply(
                {"L": "unbalanced, low", "H": "unbalanced, high", "E": "an error"}[state]
            )
        return possible_ratio(float(ratio))
