#include "report/files/html.hpp"

#include <fmt/format.h>

#include "report/files/html_text.hpp"
#include "report/files/memory_figure.hpp"
#include "report/files/page_style.hpp"
#include "report/files/summary.hpp"

namespace vkstale {
namespace {

constexpr std::string_view kPage = R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>vkstale: {verdict}</title>
<style>{style}</style>
</head>
<body>
<header class="{mood}">
<h1>vkstale: <span class="verdict">{verdict}</span></h1>
{overview}</header>
<main>
{findings}</main>
<footer><small>Written by vkstale {version}. Ranges leave out their end.</small></footer>
</body>
</html>
)";

// `text` between two tags, or nothing if there is no text.
std::string wrap(std::string_view opening, std::string_view text, std::string_view closing) {
  return text.empty() ? "" : fmt::format("{}{}{}\n", opening, html_text(text), closing);
}

std::string list_runs(const Report& report) {
  std::string html;
  for (const Run& run : report.runs()) {
    html += fmt::format("<p><code>{}</code> <small>exit status {}</small></p>\n",
                        html_text(fmt::format("{}", fmt::join(run.command, " "))), run.status);
  }
  if (report.runs().size() > 3) {
    return fmt::format("<details><summary>{} runs</summary>{}</details>\n", report.runs().size(),
                       html);
  }
  return html;
}

std::string list_totals(const Report& report) {
  std::string items;
  for (const ActivityInfo& info : kActivities) {
    const uint64_t total = report.total(info.activity);
    const bool is_known = info.is_in_every_report() || report.has_total(info.activity);
    if (is_known && info.place != SummaryPlace::kNowhere) {
      items += fmt::format("<li><b>{}</b> {}{}</li>", total, total == 1 ? info.one : info.many,
                           info.place == SummaryPlace::kChecked ? " checked" : "");
    }
  }
  return fmt::format("<ul class=\"totals\">{}</ul>\n", items);
}

std::string list_blind_spots(const Report& report) {
  const auto note = [](std::string_view text) {
    return wrap("<p class=\"blind-spot\">", text, "</p>");
  };
  std::string html;
  for (const auto& [reason, unchecked] : report.unchecked()) {
    html += note(describe_unchecked(unchecked));
  }
  return html + note(describe_blind_spot(report)) + note(describe_coverage(report));
}

std::string list_contents(const std::vector<Finding>& findings) {
  if (findings.size() < 2) {
    return {};
  }
  std::string links;
  size_t number = 0;
  for (const Finding& finding : findings) {
    links += fmt::format(
        "<a href=\"#finding-{}\"><b class=\"{} verdict\">{}</b> <code>{}</code></a>\n", ++number,
        name_of(level_of(finding.kind)), name_of(finding.kind), html_text(describe_place(finding)));
  }
  return fmt::format("<nav>{}</nav>\n", links);
}

std::string list_frames(std::string_view title, std::span<const Frame> stack) {
  if (stack.empty()) {
    return {};
  }
  std::string items;
  for (const Frame& frame : stack) {
    const std::string source = describe_source(frame);
    items += fmt::format("<li>{} <small>{}</small></li>\n", html_text(frame.function),
                         html_text(source.empty() ? describe_module(frame) : source));
  }
  return fmt::format("<details open><summary>{}</summary><ol start=\"0\">{}</ol></details>\n",
                     html_text(title), items);
}

std::string tell_details(const Finding& finding) {
  std::string html = wrap("<h3>Fix</h3><p class=\"fix\"><code>", finding.fix, "</code></p>");
  html += wrap("<h3>Near miss</h3><p>", finding.near_miss, "</p>");
  for (const StackInfo& stack : kStacks) {
    html += list_frames(title_of(stack, finding), frames_of(finding, stack));
  }
  const std::string opening = fmt::format("<h3>In process {}</h3><p><code>", finding.pid);
  return html + wrap(opening, finding.process, "</code></p>");
}

std::string tell_finding(const Finding& finding, size_t number) {
  constexpr std::string_view kArticle = R"(<article id="finding-{number}" class="{level}">
<h2><span class="badge">{level}</span> {kind} <small>{vuid}seen {times}</small></h2>
<p class="message">{message}</p>
<div class="columns"><div>
{details}</div>
{figure}</div>
</article>
)";
  using fmt::arg;
  return fmt::format(
      kArticle, arg("number", number), arg("level", name_of(level_of(finding.kind))),
      arg("kind", name_of(finding.kind)), arg("vuid", wrap("", finding.vuid, ",")),
      arg("times", describe_count(finding)), arg("message", html_text(finding.message)),
      arg("details", tell_details(finding)),
      arg("figure", finding.memory ? draw_memory(*finding.memory, finding.range) : ""));
}

std::string_view mood_of(const Report& report) {
  if (report.total(Level::kError) > 0) {
    return "error";
  }
  return report.findings().empty() && describe_blind_spot(report).empty() ? "good" : "warning";
}

}  // namespace

std::string format_html(const Report& report) {
  std::string findings = list_contents(report.findings());
  size_t number = 0;
  for (const Finding& finding : report.findings()) {
    findings += tell_finding(finding, ++number);
  }
  using fmt::arg;
  return fmt::format(
      kPage, arg("verdict", describe_verdict(report)), arg("style", kPageStyle),
      arg("mood", mood_of(report)),
      arg("overview", list_runs(report) + list_totals(report) + list_blind_spots(report)),
      arg("findings", findings), arg("version", VKSTALE_VERSION));
}

}  // namespace vkstale
