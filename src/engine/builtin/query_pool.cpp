#include <fmt/core.h>

#include <cstring>
#include <optional>

#include "base/saturating.hpp"
#include "engine/builtin/command_buffer.hpp"
#include "engine/builtin/device.hpp"
#include "engine/builtin/entry_points.hpp"
#include "engine/builtin/unsupported.hpp"

namespace vkstale::builtin {
namespace {

// A timestamp, or nothing while it is unavailable. Guarded by the device's monitor.
using Query = std::optional<uint64_t>;

class QueryPool : public Object<QueryPool, VkQueryPool> {
 public:
  QueryPool(const VkQueryPoolCreateInfo& info, HostAllocator allocator)
      : allocator_(std::move(allocator)), queries_(&allocator_) {
    if (info.queryType != VK_QUERY_TYPE_TIMESTAMP) {
      throw VulkanError(refuse("vkCreateQueryPool for anything but timestamps"));
    }
    queries_.resize(info.queryCount);
  }

  // Throws Misuse unless they are all there.
  std::span<Query> locate(uint32_t first, uint32_t count,
                          std::string_view rule = "firstQuery-09437") {
    if (uint64_t{first} + count > queries_.size()) {
      throw Misuse{
          rule, fmt::format("{} queries from query {} reach outside queryPool, which has {}", count,
                            first, queries_.size())};
    }
    return std::span(queries_).subspan(first, count);
  }

 private:
  HostAllocator allocator_;
  std::pmr::vector<Query> queries_;
};

// How vkGetQueryPoolResults lays out one query.
class ResultFormat {
 public:
  explicit ResultFormat(VkQueryResultFlags flags)
      : word_size_((flags & VK_QUERY_RESULT_64_BIT) != 0 ? sizeof(uint64_t) : sizeof(uint32_t)),
        with_availability_((flags & VK_QUERY_RESULT_WITH_AVAILABILITY_BIT) != 0) {}

  size_t size() const { return with_availability_ ? 2 * word_size_ : word_size_; }

  void write(const Query& query, std::byte* out) const {
    if (query) {
      write_word(*query, out);
    }
    if (with_availability_) {
      write_word(query ? 1 : 0, out + word_size_);
    }
  }

 private:
  void write_word(uint64_t value, std::byte* out) const {
    const auto narrow = static_cast<uint32_t>(value);
    std::memcpy(out, word_size_ == sizeof(value) ? &value : static_cast<const void*>(&narrow),
                word_size_);
  }

  size_t word_size_;
  bool with_availability_;
};

bool all_available(std::span<const Query> queries) {
  return std::find(queries.begin(), queries.end(), std::nullopt) == queries.end();
}

void check_room(size_t size, uint32_t count, VkDeviceSize stride, const ResultFormat& format) {
  if (count > 0 && saturating_add(saturating_multiply(count - 1, stride), format.size()) > size) {
    throw Misuse{
        "dataSize-00817",
        fmt::format("{} results with a stride of {} do not fit in {} bytes", count, stride, size)};
  }
}

VkResult get_results(VkDevice device, VkQueryPool pool, uint32_t first, uint32_t count, size_t size,
                     void* data, VkDeviceSize stride, VkQueryResultFlags flags) {
  return report_misuse(device, "vkGetQueryPoolResults", [&] {
    const std::span<Query> queries = QueryPool::from(pool).locate(first, count);
    const ResultFormat format(flags);
    check_room(size, count, stride, format);

    Monitor& monitor = Device::from(device).monitor();
    const uint64_t timeout = (flags & VK_QUERY_RESULT_WAIT_BIT) != 0 ? Monitor::kForever : 0;
    throw_if_failed(monitor.wait(timeout, [&] { return all_available(queries); }));

    // A copy, so that the lock is not held while we write to memory that may be guarded.
    bool complete = true;
    for (uint32_t i = 0; i < count; ++i) {
      Query query;
      monitor.locked([&] { query = queries[i]; });
      format.write(query, static_cast<std::byte*>(data) + i * stride);
      complete = complete && query.has_value();
    }
    return complete ? VK_SUCCESS : VK_NOT_READY;
  });
}

void reset_queries(VkDevice device, VkQueryPool pool, uint32_t first, uint32_t count) {
  report_misuse(device, "vkResetQueryPool", [&] {
    const std::span<Query> queries = QueryPool::from(pool).locate(first, count);
    Device::from(device).monitor().locked(
        [&] { std::fill(queries.begin(), queries.end(), std::nullopt); });
  });
}

// Earlier commands have finished by then, so the stage makes no difference.
void record_timestamp(CommandBuffer& commands, VkQueryPool pool, uint32_t query,
                      std::string_view rule) {
  Monitor& monitor = Device::from(commands.device()).monitor();
  commands.add(WriteTimestamp{&monitor, QueryPool::from(pool).locate(query, 1, rule).data()});
}

void write_timestamp(VkCommandBuffer handle, VkPipelineStageFlagBits, VkQueryPool pool,
                     uint32_t query) {
  CommandBuffer::record(handle, "vkCmdWriteTimestamp", [&](CommandBuffer& commands) {
    record_timestamp(commands, pool, query, "query-04904");
  });
}

void write_timestamp2(VkCommandBuffer handle, VkPipelineStageFlags2, VkQueryPool pool,
                      uint32_t query) {
  CommandBuffer::record(handle, "vkCmdWriteTimestamp2", [&](CommandBuffer& commands) {
    record_timestamp(commands, pool, query, "query-04903");
  });
}

}  // namespace

EntryPoints query_pool_entry_points() {
  static const EntryPoint table[] = {
      VKSTALE_BUILTIN_ENTRY(vkCreateQueryPool, create_child<QueryPool>),
      VKSTALE_BUILTIN_ENTRY(vkDestroyQueryPool, destroy_child<QueryPool>),
      VKSTALE_BUILTIN_ENTRY(vkGetQueryPoolResults, get_results),
      VKSTALE_BUILTIN_ENTRY(vkResetQueryPool, reset_queries,
                            VK_EXT_HOST_QUERY_RESET_EXTENSION_NAME),
      VKSTALE_BUILTIN_ENTRY(vkCmdWriteTimestamp, write_timestamp),
      VKSTALE_BUILTIN_ENTRY(vkCmdWriteTimestamp2, write_timestamp2,
                            VK_KHR_SYNCHRONIZATION_2_EXTENSION_NAME),
  };
  return table;
}

}  // namespace vkstale::builtin
