"""The page in Chromium. Every wait is for something to appear, never for a time."""

import io
import json
import re
import signal

import pytest
from matplotlib.image import imread
from playwright.sync_api import expect

from cstr import Client
from hil.scenario import load_scenario
from runtime.rig.load import parse_rig
from runtime.safety.outcome import Outcome
from tests.believers import Believer, believing, column_text
from tests.cstr.console.bench import TOKENS, Staged, console, simulated
from tests.cstr.console.browser import PATIENCE_MS, chromium
from tests.cstr.console.odd_rig import LONG, MARKUP, odd_rig
from tests.jacketed import DOSE, Reactor, jacketed
from tests.rigs import LAB_SAFE, bath, cstr_json, eventually, lab_scenario, started

PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """No script may fail, and nothing may be fetched from elsewhere."""
    page, errors, addresses = browser.new_page(viewport={"width": 1180, "height": 820}), [], set()
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("console", lambda line: "Content Security" in line.text and errors.append(line.text))
    page.on("request", lambda request: addresses.add(request.url))
    yield page
    page.context.close()
    assert errors == []
    assert all(re.match(r"(blob:)?http://127\.0\.0\.1:", address) for address in addresses)


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def enter(within, label, text):
    field = within.get_by_role("textbox", name=label, exact=True)
    field.fill(text)
    field.press("Enter")


def downloaded(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path().read_text(encoding="utf-8-sig")


def coloured_share(page):
    pixels = imread(io.BytesIO(page.screenshot()))[..., :3]
    return (pixels.max(axis=2) - pixels.min(axis=2) > 0.4).mean()


def test_an_operators_night(page, tmp_path):
    config, where = tmp_path / "rig.yaml", ("--state-dir", tmp_path / "state")
    patient = {"timeout": "5 s", "watchdog": None, "watchdog_registers": None}
    devices = dict.fromkeys(("thermocouples", "valve_module", "heater_module"), patient)
    override = {"devices": devices, "loops": {"temperature": {"heating_check": None, "budget": "20 s"}}}
    with (
        simulated(load_scenario(lab_scenario(tmp_path, override=override)), config) as served,
        started("run", config, "--speed", 8, *where) as runtime,
        started("console", config, "--port", 0, "--json", *where) as server,
    ):
        rig, verdict, reply = Client(state_dir=where[1]), page.locator("#verdict"), page.locator("#reply")
        url = json.loads(server.stdout.readline())["url"]
        page.goto(f"{url}#token={cstr_json('console', *where, '--show-token')['token']}")
        expect(verdict).to_have_text("All normal")
        expect(page.locator("#process")).to_contain_text(re.compile(r"temperature12[67]\.\d°C"))
        assert page.url == url

        enter(page, "Batch name", "B/17 *")
        expect(page.locator("#batch-open")).to_contain_text("B/17 *")
        enter(page, "Note", MARKUP)
        expect(page.locator("#events")).to_contain_text(f"Note: {MARKUP}")
        page.locator("#note").fill("half a thought")

        enter(page, "Set point", "395 K")
        expect(page.locator(".setpoint")).to_have_text("Set point 121.85°C")
        button(page, "pid").click()
        expect(button(page, "pid")).to_have_attribute("aria-pressed", "true")
        page.get_by_text("Tune pid").click()
        enter(page.get_by_label("Tuning of pid"), "New integral time", "77 s")
        expect(page.get_by_label("Tuning of pid")).to_contain_text("77 s")
        enter(page, "Set point", "430 K")
        expect(reply).to_contain_text("would trip the interlock")
        loop = rig.status()["loops"]["temperature"]
        assert (loop["setpoint"], loop["controller"]) == (pytest.approx(121.85), "pid")

        with served.bench.lock:
            served.bench.sensors["temperature"].fail("open")
        expect(verdict).to_have_text("Tripped")
        expect(page.locator("#verdict-detail")).to_have_text("Every output is at its safe value")
        expect(page.locator("#trip-cause")).to_contain_text("temperature has a bad reading")
        expect(page.locator(".measured")).to_contain_text("Bad")
        assert served.bench.outputs == pytest.approx(LAB_SAFE)
        button(page, "Acknowledge all").click()
        expect(page.locator("#alarms .acknowledged")).to_have_count(2)
        button(page, "Reset to manual").click()
        expect(reply).to_contain_text("A cause still stands")
        with served.bench.lock:
            served.bench.sensors["temperature"].fail(None)
        expect(page.locator("#alarms li")).to_have_count(1)
        button(page, "Reset to manual").click()
        expect(verdict).to_have_text("No alarms")
        enter(page, "Manual output", "2 kW")
        eventually(lambda: served.bench.outputs["heater"] == pytest.approx(2))

        expect(page.locator("#events")).to_contain_text("Trip: temperature has a bad reading")
        button(page, "End batch").click()
        expect(page.locator("#batch-open")).to_be_hidden()
        events, report = downloaded(page, "Events CSV"), downloaded(page, "Report")
        assert "B/17 *" in re.search("<title>(.*?)</title>", report)[1]
        assert ("controller is pid" in events, "half a thought" in events) == (True, False)
        expect(page.locator("#note")).to_have_value("half a thought")
        page.locator("#run").select_option(index=1)
        assert "controller is pid" in downloaded(page, "Events CSV")

        runtime.send_signal(signal.SIGSTOP)
        expect(verdict).to_have_text("Runtime not answering")
        runtime.kill()
        expect(verdict).to_have_text("Runtime not running")
        expect(page.locator("#blind")).to_contain_text("killed or crashed")
        expect(button(page, "Auto")).to_be_disabled()
        server.kill()
        expect(verdict).to_have_text("Connection lost")
        button(page, "Stop").click()
        expect(reply).to_contain_text("STOP NOT CONFIRMED")


def test_colour_is_only_for_trouble_and_old_values_are_struck_out(page, tmp_path):
    with Staged(bath(alarms={"warm": {"input": "temperature", "above": 60}}), tmp_path) as staged:
        staged.record()
        with console(tmp_path) as client:
            page.goto(str(client.base_url))
            expect(page.locator("#verdict")).to_have_text("All normal")
            expect(page.locator("canvas")).to_have_count(3)
            assert coloured_share(page) < 0.02  # the edges of letters may be tinted
            staged.tick(temperature=65)
            expect(page).to_have_title("1 alarm · bath")
            assert coloured_share(page) > 0.06
            staged.age = 60
            expect(page.locator("#verdict")).to_have_text("Data is stale")
            expect(page.locator(".measured .number")).to_have_css("text-decoration-line", "line-through")
            staged.age = 0
            expect(page.locator(".measured .number")).to_have_css("text-decoration-line", "none")


def test_a_locked_console_is_unlocked_and_stopped_by_keyboard(page, tmp_path):
    with Staged(bath(), tmp_path) as staged, console(tmp_path, names=["lab-pi.invalid"]) as client:
        page.goto(str(client.base_url))
        expect(page.locator("#verdict")).to_have_text("Locked")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#token")).to_be_focused()
        assert staged.hand.record.trip is None
        page.keyboard.insert_text(TOKENS.operate)
        page.keyboard.press("Enter")
        expect(page.locator("#verdict")).to_have_text("All normal")
        page.reload()
        expect(page.locator("#verdict")).to_have_text("All normal")
        page.keyboard.press("Tab")
        page.keyboard.press("Enter")
        expect(page.locator("#verdict")).to_have_text("Tripped")


def test_an_odd_rig_at_phone_width(page, tmp_path):
    page.set_viewport_size(PHONE)
    with Staged(odd_rig(), tmp_path) as staged, console(tmp_path) as client:
        staged.hand.values["濃度"] = 0.011
        staged.tick({"action": "ack", "note": MARKUP}, **{LONG: 80})
        staged.record()
        page.goto(f"{client.base_url}#token={TOKENS.operate}")
        for place in ("#verdict-detail", "#alarms", "#events"):
            expect(page.locator(place)).to_contain_text(MARKUP)
        expect(page.locator("canvas")).to_have_count(9)
        expect(page.locator(".tag")).to_have_count(9)
        expect(page.locator("[data-part=valve]")).to_be_hidden()
        assert page.locator("img").count() == 0

        pair, other = (page.get_by_label(f"Loop {name}", exact=True) for name in ("__proto__", "constructor"))
        for faceplate in (pair, other):
            faceplate.get_by_text("Operate").click()
        enter(pair, "Set point of 濃度", "0.004")
        expect(pair.locator(".setpoint")).to_have_text(["Set point 50.00°C", "Set point 0.00400mol/L"])
        button(other, "Start").click()
        expect(other).to_contain_text("batch, step 1 of 2: ramp to 60 °C")
        button(other, "Hold").click()
        expect(other).to_contain_text("on hold")
        assert staged.hand.record.loops["__proto__"].program is None

        staged.safety = Outcome({"heater": 0, "pump.2": 0, "vent": 0}, (), {"toString": "it reads back 62"})
        staged.tick({"action": "stop"})
        expect(page.locator("#verdict-detail")).to_have_text("NOT confirmed safe: toString")
        expect(page.locator("#trip")).to_contain_text("it reads back 62")
        expect(page.locator("#process")).to_contain_text("toStringUnknown")
        staged.safety = Outcome({"heater": 0, "pump.2": 0, "toString": 0}, ("vent",))
        expect(page.locator("#verdict-detail")).to_contain_text("not read back: vent")

        page.locator("footer").scroll_into_view_if_needed()
        expect(button(page, "Stop")).to_be_in_viewport(ratio=1)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]


def test_dragging_zooms_the_trends_and_pointing_reads_them(page, tmp_path):
    staged = Staged(bath(), tmp_path)
    for tick in range(600):
        staged.tick(*[{"action": "setpoint", "value": 55}] * (tick == 300), temperature=20 + tick // 200)
    staged.record()
    with console(tmp_path) as client:
        page.goto(str(client.base_url))
        plot = page.locator(".u-over").first
        eventually(lambda: plot.bounding_box()["width"] > 600)
        box = plot.bounding_box()

        def point_at(share):
            page.mouse.move(box["x"] + share * box["width"], box["y"] + 50)

        point_at(0.5)
        expect(page.locator("#reading")).to_contain_text("set point is 55 °C")
        point_at(0.7)
        page.mouse.down()
        point_at(0.9)
        page.mouse.up()
        expect(button(page, "Now")).to_have_attribute("aria-pressed", "false")
        point_at(0.05)
        expect(page.locator(".legend").first).to_contain_text("temperature22.0 °C")
        button(page, "10 min").click()
        point_at(0.05)
        expect(page.locator(".legend").first).to_contain_text("temperature20.0 °C")


STEPS = [
    {"drive": {"stirrer": 450}},
    {"loop": "temperature", "mode": "auto"},
    DOSE,
    {"ask": MARKUP},
    {"loop": "temperature", "ramp_to": 30, "rate": "1 K/min"},
]


def with_a_recipe(folder, **changes):
    staged = Staged(jacketed(recipes={"idle": [{"soak": 1}], "make": STEPS}, **changes), folder, Reactor)
    staged.tick()
    staged.record()
    return staged


def test_a_recipe_from_its_start_to_its_cancel_on_a_phone(page, tmp_path):
    page.set_viewport_size(PHONE)
    with with_a_recipe(tmp_path) as staged, console(tmp_path) as client:
        page.goto(f"{client.base_url}#token={TOKENS.operate}")
        recipe, feed, inner = (
            page.locator("#recipe"),
            page.get_by_label("output feed"),
            page.get_by_label("Loop jacket"),
        )
        page.get_by_label("Recipe to start").select_option("make")
        expect(recipe.locator("li")).to_have_count(5)
        button(recipe, "Start").click()
        expect(recipe.locator("[aria-current]")).to_contain_text("drive feed at 5 mL/min")
        for _ in range(64):  # two minutes at 5 g a minute, and the readings for a median before and after
            staged.tick()
        expect(recipe).to_contain_text("10.0 g of 50.0 g")
        expect(feed).to_contain_text("driven by the recipe")
        expect(inner).to_contain_text("led by temperature")
        expect(inner.get_by_label("Set point", exact=True)).to_be_disabled()
        expect(page.locator(".legend").first).to_contain_text(re.compile("reactor.*jacket"))
        for part in ("jacket", "pump", "stirrer", "bath", "bottle"):
            expect(page.locator(f"[data-part={part}]")).not_to_have_css("display", "none")

        staged.hand.says = {"probe_a": 70}
        staged.tick()
        expect(feed).to_contain_text("held by feed_pause")
        expect(recipe).to_contain_text("Waiting for the interlock feed_pause")
        staged.hand.says = {}
        button(recipe, "Hold").click()
        button(recipe, "Resume").click()
        expect(button(recipe, "Hold")).to_be_visible()
        staged.hand.run(900, until=lambda record: record.recipe.question)
        expect(page).to_have_title("Question · jacketed")
        expect(page.locator("#question")).to_contain_text(MARKUP)
        button(page, "Continue").click()
        expect(page.get_by_label("Loop temperature")).to_contain_text("Recipe's ramp to 30 °C")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]

        button(recipe, "Cancel").dblclick()
        expect(page.locator("#recipe-cancel")).to_have_text("Really cancel?")
        assert staged.hand.record.recipe
        page.locator("#recipe-cancel").click()
        expect(recipe.locator(".mode")).to_have_text("cancelled")


def test_pumps_entries_and_holds_by_hand_but_not_by_a_viewer(page, tmp_path):
    latching = {"feed_pause": {"latch": True}}
    with with_a_recipe(tmp_path, interlocks=latching) as staged, console(tmp_path) as client:
        page.goto(f"{client.base_url}#token={TOKENS.read}")
        feed, conversion = page.get_by_label("output feed"), page.get_by_label("input conversion")
        expect(conversion).to_contain_text("not entered yet")
        usable = page.locator(
            "main :is(button, input, select):enabled:not(:is(#unlock, #trends, #download, footer) *)"
        )
        expect(usable).to_have_count(0)
        enter(page, "Token", TOKENS.operate)

        feed.get_by_label("Time for feed").fill("10")
        enter(feed, "Value of feed", "5")
        expect(page.locator("#reply")).to_contain_text("Give the time a unit")
        enter(feed, "Time for feed", "10 min")
        expect(feed).to_contain_text("driven by an operator, 10 min 0 s to go")
        assert staged.hand.outputs["feed"] == 5
        enter(conversion, "Value of conversion", "82")
        expect(conversion).to_contain_text("0 s ago, good for 1 min82.0%")
        staged.tick(skip=30)
        expect(conversion).to_contain_text("1 min ago, expired")
        conversion.get_by_label("Sample time of conversion").fill("20 s ago")
        enter(conversion, "Value of conversion", "84")
        expect(conversion).to_contain_text("20 s ago, good for 40 s84.0%")

        staged.hand.says = {"probe_a": 70}
        staged.tick()
        staged.hand.says = {}
        expect(feed).to_contain_text("held by feed_pause until a reset")
        button(page, "Reset").click()
        expect(page.locator("#latched")).to_be_hidden()
        button(feed, "Release").click()
        expect(feed).to_contain_text("not driven0.0")

        loop = page.get_by_label("Loop temperature")
        loop.get_by_text("Operate").click()
        loop.get_by_label("Set point", exact=True).press_sequentially("4")
        staged.hand.rig = jacketed(interlocks={"too_hot": {"above": 80}})  # as a reload, it rebuilds the card
        expect(loop).to_contain_text("trip 80")
        page.keyboard.type("5\n")
        expect(loop.locator(".setpoint")).to_have_text("Set point 45.00°C")


def test_the_sound_is_asked_for_and_ends_with_an_acknowledgement(page, tmp_path):
    page.add_init_script(
        "window.tones = []; OscillatorNode.prototype.stop = function () { tones.push(this.frequency.value); }"
    )
    with Staged(bath(), tmp_path) as staged, console(tmp_path) as client:
        page.clock.install()
        page.goto(str(client.base_url))
        staged.tick({"action": "stop"})
        expect(page.locator("#verdict")).to_have_text("Tripped")
        assert page.evaluate("tones") == []
        button(page, "Alarm sound").click()
        eventually(lambda: 880 in page.evaluate("tones"))
        staged.tick({"action": "ack"})
        expect(page.locator("#alarms .acknowledged")).to_have_count(1)
        heard = page.evaluate("tones")
        page.clock.fast_forward(3100)
        staged.tick(temperature=33)
        expect(page.locator(".measured")).to_contain_text("33.0")
        assert page.evaluate("tones") == heard


def test_the_diagram_has_room_for_a_long_value(page, tmp_path):
    rig = load_scenario("van-de-vusse").rig
    with Staged(rig, tmp_path) as staged, console(tmp_path) as client:
        staged.tick({"action": "stop"})
        page.set_viewport_size(PHONE)
        page.goto(str(client.base_url))
        coil = page.locator('[data-place="coil"]')
        expect(coil).to_contain_text("8500")
        assert coil.evaluate("tag => tag.scrollWidth <= tag.clientWidth")


def test_estimates_limits_and_a_set_point_out_of_reach(page, tmp_path):
    many = {f"x{n}": (n, "") for n in range(20)}
    estimates = {"heat_release": (3.5, "kW"), "top": (21, "%"), **many, MARKUP: (7.2e10, "1/min")}
    law = Believer(estimates=estimates, reachable=[5, 30, 20])
    rig = believing(law, parse_rig(column_text(), tmp_path / "rig.yaml"))
    with Staged(rig, tmp_path) as staged, console(tmp_path) as client:
        for _ in range(30):
            staged.tick()
        staged.record()
        page.set_viewport_size(PHONE)
        page.goto(f"{client.base_url}#token={TOKENS.operate}")
        loop, legends = page.get_by_label("Loop column"), page.locator(".legend")
        expect(loop).to_contain_text("Set point out of reach: it can rest at 30.0 %")
        expect(loop.get_by_text("Not controlled").first).to_be_visible()
        expect(loop.get_by_label("Set point of level")).to_be_hidden()
        expect(legends.nth(0)).to_contain_text("high limit30.0")
        expect(legends.nth(1)).to_contain_text("estimate21.0")
        expect(legends.nth(5)).to_contain_text("heat_release, estimated3.500 kW")
        expect(legends.nth(6)).to_have_text(f"{MARKUP}, estimated7.200e10 1/minaxis × 1e10")  # noqa: RUF001
        page.get_by_text("Estimates: 4 of 22 shown").click()
        button(page, "x3").click()
        expect(legends).to_have_count(10)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        enter(loop, "Set point of top", "25")
        expect(loop).to_contain_text("Set point 25.00")
        metrics = client.get("metrics").text
    assert re.search(r'cstr_loop_estimate{estimate="heat_release".*unit="kW"} 3.5', metrics)
    assert re.findall(r'cstr_loop_(setpoint|reachable){input="(\w+)"', metrics) == [
        ("setpoint", "top"), ("setpoint", "bottom"), ("reachable", "top"),
    ]  # fmt: skip
