// The HTML report as Chromium lays it out.
#include <unistd.h>

#include "shell.hpp"

namespace vkstale::test {
namespace {

class Browser : public Shell {
 protected:
  Outcome chromium(const std::string& arguments) const {
    return sh(std::string("chromium --headless --disable-gpu --disable-quic --no-first-run "
                          "--disable-background-networking --disable-component-update "
                          "--disable-sync --user-data-dir=\"$(mktemp -d -p \"$PWD\")\" ") +
              (geteuid() == 0 ? "--no-sandbox " : "") + arguments);
  }
};

// The page has no script, so one that measures it is added, in place of the policy that forbids it.
constexpr const char* kProbe = R"(<script>
  const box = (selector) => document.querySelector(selector).getBoundingClientRect();
  const colour = (selector) => getComputedStyle(document.querySelector(selector)).backgroundColor;
  document.title = [
    `caption: ${document.querySelector("figure .note").textContent}`,
    `foreign elements: ${document.querySelectorAll("img, link, iframe").length}`,
    `atoms: ${document.querySelector(".atoms").querySelectorAll("i").length}`,
    `visible: ${box(".atoms .offending").height > 8}`,
    `beside: ${box("figure").left >= box(".fix").right}`,
    `colours: ${new Set([".atoms .clean", ".atoms .dirty", ".atoms .stale"].map(colour)).size}`,
    `fits: ${box(".atoms i:last-child").right <= box("figure").right + 1}`,
  ].join("; ");
</script>)";

TEST_F(Browser, DrawsTheAtomsBesideAFindingAndKeepsNamesText) {
  scratch.write("probe", kProbe);
  sh("vkstale run --html page.html -- subject 'name=<img src=x>' forget_flush forget_invalidate\n"
     "grep -v Content-Security-Policy page.html | cat - probe >probed.html");
  const Outcome outcome =
      chromium("--window-size=1100,800 --dump-dom probed.html | grep '<title>'");
  EXPECT_EQ(outcome.out,
            "<title>caption: buffer \"&lt;img src=x&gt;\", bytes 0..16384; foreign elements: 0; "
            "atoms: 256; visible: true; beside: true; colours: 3; fits: true</title>\n")
      << outcome.err;
}

// Narrows the page to a phone's width, which a headless window cannot have.
constexpr const char* kTimelineProbe = R"html(<script>
  document.body.style.width = "360px";
  const box = (selector) => document.querySelector(".timeline " + selector).getBoundingClientRect();
  const events = [...document.querySelectorAll(".event")].map((e) => e.getBoundingClientRect());
  const flight = box(".flight:not(.other)");
  const link = box(".link.race");
  document.title = [
    `lanes: ${new Set(events.map((event) => event.left)).size}`,
    `in order: ${events.every((event, i) => i == 0 || event.top >= events[i - 1].bottom)}`,
    `in flight: ${flight.top < box(".event.race").top && box(".event.late").bottom < flight.bottom}`,
    `linked: ${link.left < box(".event.race").left && link.right > flight.left}`,
    `fits: ${events.every((event) => event.right <= box("").right)}`,
    `foreign elements: ${document.querySelectorAll("img").length}`,
  ].join("; ");
</script>)html";

TEST_F(Browser, DrawsARaceOnTheLanesOfTheHostAndOfEachQueueEvenOnAPhone) {
  scratch.write("probe", kTimelineProbe);
  const std::string name = "<img src=x>" + std::string(300, 'W');
  sh("vkstale run --html page.html -- racing_program wait_for_other_queue '" + name + "'");
  sh("grep -v Content-Security-Policy page.html | cat - probe >probed.html");
  const Outcome outcome = chromium("--window-size=500,800 --dump-dom probed.html | grep '<title>'");
  EXPECT_EQ(outcome.out,
            "<title>lanes: 3; in order: true; in flight: true; linked: true; fits: true; "
            "foreign elements: 0</title>\n")
      << outcome.err;
}

}  // namespace
}  // namespace vkstale::test
