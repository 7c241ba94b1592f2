#include "report/finding_json.hpp"

#include <nlohmann/json.hpp>

namespace vkstale {
namespace {

template <typename Item, typename Convert>
Json array_of(const std::vector<Item>& items, Convert convert) {
  Json array = Json::array();
  for (const Item& item : items) {
    array.push_back(convert(item));
  }
  return array;
}

template <typename Unit>
Json range_to_json(Range<Unit> range) {
  return {{"begin", range.begin}, {"end", std::max(range.begin, range.end)}};
}

Json frame_to_json(const Frame& frame) {
  return {{"function", frame.function},
          {"file", frame.file},
          {"line", frame.line},
          {"module", frame.module},
          {"module_offset", frame.module_offset}};
}

Json resource_to_json(const BoundResource& resource) {
  return {
      {"type", resource.type}, {"name", resource.name}, {"range", range_to_json(resource.range)}};
}

Json memory_to_json(const MemorySnapshot& memory) {
  return {{"id", memory.id},
          {"name", memory.name},
          {"size", memory.size},
          {"type_index", memory.type_index},
          {"atom_size", memory.atom_size},
          {"coherent", memory.is_coherent},
          {"dirty_atoms", array_of(memory.dirty, range_to_json<AtomUnit>)},
          {"stale_atoms", array_of(memory.stale, range_to_json<AtomUnit>)},
          {"resources", array_of(memory.resources, resource_to_json)},
          {"allocated_at", array_of(memory.allocated_at, frame_to_json)}};
}

Json path_to_json(const CallPath& path) {
  return {{"count", path.count}, {"stack", array_of(path.stack, frame_to_json)}};
}

Json event_to_json(const TimelineEvent& event) {
  return {{"lane", event.lane},
          {"what", event.what},
          {"label", event.label},
          {"is_culprit", event.is_culprit}};
}

}  // namespace

Json finding_to_json(const Finding& finding) {
  Json json = {{"kind", name_of(finding.kind)}, {"level", name_of(level_of(finding.kind))},
               {"count", finding.count},        {"message", finding.message},
               {"vuid", finding.vuid},          {"range", range_to_json(finding.range)},
               {"culprit", finding.culprit}};
  for (const StackInfo& stack : kStacks) {
    if (stack.member != nullptr) {
      json[std::string(stack.key)] = array_of(finding.*stack.member, frame_to_json);
    }
  }
  if (!finding.is_ungrouped) {
    json["paths"] = array_of(finding.paths, path_to_json);
  }
  json["memory"] = finding.memory ? memory_to_json(*finding.memory) : Json();
  json["timeline"] = array_of(finding.timeline, event_to_json);
  json["near_miss"] = finding.near_miss;
  json["fix"] = finding.fix;
  json["process"] = finding.process;
  json["pid"] = finding.pid;
  return json;
}

std::string dump_json(const Json& json, int indent) {
  return json.dump(indent, ' ', /*ensure_ascii=*/true, Json::error_handler_t::replace);
}

std::string channel_record(const Finding& finding, Identity identity, Certainty certainty) {
  return dump_json({{"identity", identity.bug},
                    {"path", identity.path},
                    {"suspected", certainty == Certainty::kSuspected},
                    {"finding", finding_to_json(finding)}});
}

}  // namespace vkstale
