#include "engine/builtin/entry_points.hpp"

#include "engine/builtin/builtin.hpp"
#include "engine/builtin/device.hpp"

namespace vkstale::builtin {
namespace {

using Table = EntryPoints (*)();

constexpr Table kInstanceTables[] = {instance_entry_points, physical_device_entry_points,
                                     format_entry_points};

constexpr Table kDeviceTables[] = {
    buffer_entry_points,    command_buffer_entry_points, command_pool_entry_points,
    device_entry_points,    fence_entry_points,          image_entry_points,
    memory_entry_points,    query_pool_entry_points,     queue_entry_points,
    semaphore_entry_points, transfer_entry_points,       unsupported_entry_points,
};

bool answers_to(const EntryPoint& entry, std::string_view name) {
  if (!name.starts_with(entry.name)) {
    return false;
  }
  const std::string_view suffix = name.substr(entry.name.size());
  if (suffix.empty() || entry.promoted_from.empty()) {
    return suffix.empty();
  }
  return suffix == (entry.promoted_from.starts_with("VK_KHR") ? "KHR" : "EXT");
}

const EntryPoint* find_entry(std::span<const Table> tables, std::string_view name) {
  for (const Table table : tables) {
    for (const EntryPoint& entry : table()) {
      if (answers_to(entry, name)) {
        return &entry;
      }
    }
  }
  return nullptr;
}

}  // namespace

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL get_instance_proc_addr(VkInstance, const char* name) {
  const EntryPoint* entry = find_entry(kInstanceTables, name);
  if (entry == nullptr) {
    entry = find_entry(kDeviceTables, name);
  }
  return entry != nullptr ? entry->function : nullptr;
}

VKAPI_ATTR PFN_vkVoidFunction VKAPI_CALL get_device_proc_addr(VkDevice device, const char* name) {
  const EntryPoint* entry = find_entry(kDeviceTables, name);
  if (entry == nullptr) {
    return nullptr;
  }
  const bool is_alias = entry->name != name;
  if (is_alias && !Device::from(device).has_enabled(entry->promoted_from)) {
    return nullptr;
  }
  return entry->function;
}

}  // namespace vkstale::builtin
