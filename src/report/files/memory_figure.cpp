#include "report/files/memory_figure.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/saturating.hpp"
#include "report/files/html_text.hpp"
#include "report/text_format.hpp"

namespace vkstale {
namespace {

constexpr uint64_t kColumns = 32;  // As in page.css.
constexpr uint64_t kRows = 8;
constexpr uint64_t kRowsBefore = 2;
constexpr size_t kMaxLanes = 6;

constexpr std::string_view kLegend = R"(<ul class="legend"><li><i class="clean"></i>clean</li>)"
                                     R"(<li><i class="dirty"></i>dirty: not flushed</li>)"
                                     R"(<li><i class="stale"></i>stale: not invalidated</li>)"
                                     R"(<li><i class="dirty stale"></i>both</li>)"
                                     R"(<li><i class="clean offending"></i>this finding</li></ul>)";

constexpr std::string_view kCoherentLegend =
    R"(<ul class="legend"><li><i class="clean offending"></i>this finding: {}</li></ul>)";

ByteRange bytes_of(AtomRange atoms, const MemorySnapshot& memory) {
  const ByteRange bytes{saturating_multiply(atoms.begin, memory.atom_size),
                        saturating_multiply(atoms.end, memory.atom_size)};
  return bytes.intersect({0, memory.size});
}

// A stretch of a bar that stands for the whole allocation.
std::string draw_span(std::string_view type, ByteRange bytes, const MemorySnapshot& memory) {
  bytes = bytes.intersect({0, memory.size});
  if (bytes.empty()) {
    return {};
  }
  const double scale = 100.0 / static_cast<double>(memory.size);
  return fmt::format(R"(<i class="{}" style="left:{:.3f}%;width:{:.3f}%" title="{}"></i>)", type,
                     static_cast<double>(bytes.begin) * scale,
                     static_cast<double>(bytes.size()) * scale, describe_bytes(bytes));
}

std::string draw_overview(const MemorySnapshot& memory, ByteRange offending) {
  std::string spans;
  for (const AtomRange run : memory.dirty) {
    spans += draw_span("dirty", bytes_of(run, memory), memory);
  }
  for (const AtomRange run : memory.stale) {
    spans += draw_span("stale", bytes_of(run, memory), memory);
  }
  spans += draw_span("marker", offending, memory);
  return fmt::format(R"(<div class="scale"><span>0</span><span>{}</span></div>)"
                     R"(<div class="bar clean">{}</div>)",
                     memory.size, spans);
}

std::string draw_resources(const MemorySnapshot& memory) {
  const size_t shown = std::min(memory.resources.size(), kMaxLanes);
  std::string html;
  for (const BoundResource& resource : std::span(memory.resources).first(shown)) {
    html += fmt::format(R"(<p class="note">{}, {}</p><div class="bar lane">{}</div>)",
                        html_text(describe_resource(resource)), describe_bytes(resource.range),
                        draw_span("resource", resource.range, memory));
  }
  if (shown < memory.resources.size()) {
    html += fmt::format(R"(<p class="note">and {} more</p>)", memory.resources.size() - shown);
  }
  return html;
}

std::string draw_atom(uint64_t atom, const MemorySnapshot& memory, ByteRange offending) {
  const auto holds_atom = [atom](AtomRange run) { return run.contains(atom); };
  const bool dirty = std::any_of(memory.dirty.begin(), memory.dirty.end(), holds_atom);
  const bool stale = std::any_of(memory.stale.begin(), memory.stale.end(), holds_atom);
  const ByteRange bytes = bytes_of(AtomRange::sized(atom, 1), memory);
  const std::string_view host_state = dirty ? "dirty" : "clean";
  const std::string_view stale_state = dirty ? "dirty stale" : "stale";
  return fmt::format(R"(<i class="{}{}" title="{}"></i>)", stale ? stale_state : host_state,
                     bytes.overlaps(offending) ? " offending" : "", describe_bytes(bytes));
}

std::string draw_atoms(const MemorySnapshot& memory, ByteRange offending) {
  if (memory.atom_size == 0 || memory.size == 0) {
    return {};
  }
  const uint64_t atoms = divide_up(memory.size, memory.atom_size);
  const uint64_t focus = std::min(offending.begin / memory.atom_size, atoms - 1);
  const uint64_t first = (std::max(focus / kColumns, kRowsBefore) - kRowsBefore) * kColumns;
  const AtomRange window = AtomRange::sized(first, std::min(atoms - first, kRows * kColumns));

  std::string cells;
  for (uint64_t atom = window.begin; atom < window.end; ++atom) {
    if (atom % kColumns == 0) {
      cells += fmt::format("\n<b>{}</b>", atom * memory.atom_size);
    }
    cells += draw_atom(atom, memory, offending);
  }
  return fmt::format(R"(<h3>The atoms of {}</h3><div class="atoms">{}</div>)",
                     describe_bytes(bytes_of(window, memory)), cells);
}

}  // namespace

std::string draw_memory(const MemorySnapshot& memory, ByteRange offending) {
  // Atoms mean nothing in coherent memory.
  const std::string detail = memory.is_coherent
                                 ? fmt::format(kCoherentLegend, describe_bytes(offending))
                                 : fmt::format("{}\n{}", draw_atoms(memory, offending), kLegend);
  return fmt::format(
      "<figure><figcaption><strong>{}</strong> {}</figcaption>\n{}\n{}\n{}</figure>\n",
      html_text(describe_memory(memory)), describe_layout(memory), draw_overview(memory, offending),
      draw_resources(memory), detail);
}

}  // namespace vkstale
