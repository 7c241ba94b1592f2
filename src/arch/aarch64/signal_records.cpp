#include "arch/aarch64/signal_records.hpp"

#include <csignal>

namespace vkstale::arch {
namespace {

// Each record begins with its kind and its size. Those that do not fit lie elsewhere.
template <typename Record>
const Record* find_record(const mcontext_t& machine, uint32_t kind) {
  for (const unsigned char* next = machine.__reserved;;) {
    const auto* head = reinterpret_cast<const _aarch64_ctx*>(next);
    if (head->magic == kind || head->size == 0) {
      return head->magic == kind ? reinterpret_cast<const Record*>(next) : nullptr;
    }
    if (head->magic == EXTRA_MAGIC) {
      const auto* extra = reinterpret_cast<const extra_context*>(next);
      next = reinterpret_cast<const unsigned char*>(extra->datap);
    } else {
      next += head->size;
    }
  }
}

}  // namespace

std::optional<uint64_t> fault_syndrome(const mcontext_t& machine) {
  const auto* record = find_record<esr_context>(machine, ESR_MAGIC);
  return record != nullptr ? std::optional<uint64_t>(record->esr) : std::nullopt;
}

uint64_t scalable_vector_size(const mcontext_t& machine) {
  const auto* record = find_record<sve_context>(machine, SVE_MAGIC);
  return record != nullptr && record->head.size > sizeof(sve_context) ? record->vl : 0;
}

bool predicate_bit(const mcontext_t& machine, unsigned number, uint64_t bit) {
  const auto* record = find_record<sve_context>(machine, SVE_MAGIC);
  const unsigned char* predicate = reinterpret_cast<const unsigned char*>(record) +
                                   SVE_SIG_PREG_OFFSET(sve_vq_from_vl(record->vl), number);
  return ((predicate[bit / 8] >> (bit % 8)) & 1) != 0;
}

}  // namespace vkstale::arch
