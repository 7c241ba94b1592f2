#include "report/files/timeline_figure.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <optional>
#include <span>
#include <vector>

#include "report/files/html_text.hpp"
#include "report/text_format.hpp"

namespace vkstale {
namespace {

// The driver tells at most a dozen. A report from elsewhere may have any number.
constexpr size_t kMostEvents = 48;

constexpr std::string_view kTimelineLegend =
    R"(<ul class="legend"><li><i class="flight"></i>submitted, and not known to be done</li>)"
    R"(<li><i class="race"></i>the race</li><li>Time runs down.</li></ul>)";

// Places events in a CSS grid, whose lines count from 1. The first row holds the lanes' names.
class TimelineGrid {
 public:
  explicit TimelineGrid(std::span<const TimelineEvent> events) : events_(events) {
    for (const TimelineEvent& event : events) {
      if (std::ranges::find(lanes_, event.lane) == lanes_.end()) {
        lanes_.push_back(event.lane);
      }
    }
  }

  std::span<const TimelineEvent> events() const { return events_; }
  std::span<const std::string_view> lanes() const { return lanes_; }

  static size_t row_of(size_t index) { return index + 2; }
  size_t column_of(size_t index) const {
    return std::ranges::find(lanes_, events_[index].lane) - lanes_.begin() + 1;
  }

 private:
  std::span<const TimelineEvent> events_;
  std::vector<std::string_view> lanes_{"host"};
};

bool is_racing_access(const TimelineEvent& event) {
  return event.is_culprit && (event.what == "access" || event.what == "free");
}

// The work that a submit gave: a queue runs those that do not race in the order of their submits.
std::optional<size_t> take_work_of(std::span<const TimelineEvent> events, size_t submit,
                                   std::vector<bool>& taken) {
  for (size_t index = submit + 1; index < events.size(); ++index) {
    const TimelineEvent& event = events[index];
    if (event.what == "work" && event.is_culprit == events[submit].is_culprit && !taken[index]) {
      taken[index] = true;
      return index;
    }
  }
  return std::nullopt;
}

std::string draw_lanes(const TimelineGrid& grid) {
  const size_t queues = grid.lanes().size() - 1;
  std::string html;
  size_t column = 0;
  for (std::string_view lane : grid.lanes()) {
    // A handle helps only to tell one queue from another.
    if (queues == 1 && lane.starts_with("queue 0x")) {
      lane = "queue";
    }
    ++column;
    html += fmt::format(
        R"(<b style="grid-area:1/{0}">{1}</b><i class="rail" style="grid-area:2/{0}/{2}"></i>)",
        column, html_text(lane), TimelineGrid::row_of(grid.events().size()));
  }
  return html + '\n';
}

// A line along the row of one event, to the lane of another.
std::string draw_link(std::string_view type, const TimelineGrid& grid, size_t from, size_t to) {
  return fmt::format(R"(<i class="link {}" style="grid-area:{}/{}/auto/{}"></i>)", type,
                     TimelineGrid::row_of(from), grid.column_of(from), grid.column_of(to));
}

// A bar in the queue's lane from a submit to its work, and a line to it from the access that races.
std::string draw_flight(const TimelineGrid& grid, size_t submit, size_t work) {
  const bool races = grid.events()[submit].is_culprit;
  std::string html = draw_link("", grid, submit, work);
  html +=
      fmt::format(R"(<i class="flight{}" style="grid-area:{}/{}/{}"></i>)", races ? "" : " other",
                  TimelineGrid::row_of(submit), grid.column_of(work), TimelineGrid::row_of(work));
  for (size_t index = submit; races && index < work; ++index) {
    if (is_racing_access(grid.events()[index])) {
      html += draw_link("race", grid, index, work);
    }
  }
  return html + '\n';
}

std::string draw_flights(const TimelineGrid& grid) {
  std::vector<bool> taken(grid.events().size());
  std::string html;
  for (size_t submit = 0; submit < grid.events().size(); ++submit) {
    if (grid.events()[submit].what != "submit") {
      continue;
    }
    if (const std::optional<size_t> work = take_work_of(grid.events(), submit, taken)) {
      html += draw_flight(grid, submit, *work);
    }
  }
  return html;
}

// Had the needed wait come before the access, there would be no race. So there it is a missing one.
std::string_view class_of(const TimelineEvent& event, bool is_before_access) {
  if (!event.is_culprit) {
    return "other";
  }
  if (event.what == "wait") {
    return is_before_access ? "missing" : "late";
  }
  return is_racing_access(event) ? "race" : "involved";
}

// The file and line of the racing submit and of the access, where the finding knows them.
std::string place_of(const TimelineEvent& event, const Finding& finding) {
  const bool stack_is_submits = finding.culprit == "submit";
  if (event.is_culprit && event.what == "submit") {
    return describe_place({.stack = stack_is_submits ? finding.stack : finding.submitted_at});
  }
  return is_racing_access(event) && !stack_is_submits ? describe_place(finding) : "";
}

std::string draw_events(const TimelineGrid& grid, const Finding& finding) {
  std::string html;
  bool is_before_access = true;
  for (size_t index = 0; index < grid.events().size(); ++index) {
    const TimelineEvent& event = grid.events()[index];
    is_before_access = is_before_access && !is_racing_access(event);
    const std::string place = place_of(event, finding);
    html += fmt::format(R"(<p class="event {}" style="grid-area:{}/{}"><span>{}</span>{}</p>)",
                        class_of(event, is_before_access), TimelineGrid::row_of(index),
                        grid.column_of(index), html_text(event.label),
                        place.empty() ? "" : fmt::format(" <code>{}</code>", html_text(place)));
    html += '\n';
  }
  return html;
}

}  // namespace

std::string draw_timeline(const Finding& finding) {
  const std::span<const TimelineEvent> all = finding.timeline;
  if (all.empty()) {
    return {};
  }
  const TimelineGrid grid(all.last(std::min(all.size(), kMostEvents)));
  const size_t left_out = all.size() - grid.events().size();
  const std::string note =
      left_out == 0 ? "" : fmt::format(", without its first {} events", left_out);
  return fmt::format(
      "<figure><figcaption><strong>Timeline</strong> of one sighting{}</figcaption>\n"
      "<div class=\"timeline\">{}{}{}</div>\n{}</figure>\n",
      note, draw_lanes(grid), draw_flights(grid), draw_events(grid, finding), kTimelineLegend);
}

}  // namespace vkstale
