#include "arch/memory_access.hpp"

#include <cstring>

#include "arch/x86_64/instruction.hpp"
#include "arch/x86_64/vector_registers.hpp"

namespace vkstale::arch {
namespace {

int64_t read_lane(const VectorRegister& vector, uint64_t lane, uint64_t size) {
  int64_t value = 0;
  std::memcpy(&value, &vector[lane * size], size);
  return size == 4 ? static_cast<int32_t>(value) : value;
}

// Works out a MemoryAccess.
class AccessDecoder : Instruction {
 public:
  using Instruction::Instruction;

  // Leaves `access` as it is, unless one of the operands holds the address.
  void describe(uintptr_t fault_address, MemoryAccess& access) const {
    access.repeats = has(ZYDIS_ATTRIB_HAS_REP | ZYDIS_ATTRIB_HAS_REPE | ZYDIS_ATTRIB_HAS_REPNE);
    const auto action =
        access.writes ? ZYDIS_OPERAND_ACTION_MASK_WRITE : ZYDIS_OPERAND_ACTION_MASK_READ;
    for (const Operand& operand : operands_) {
      if (!is_flat_memory(operand) || (operand.actions & action) == 0) {
        continue;
      }
      if (operand.mem.type == ZYDIS_MEMOP_TYPE_VSIB) {
        describe_lanes(operand, access);
        return;
      }
      const auto whole = ByteRange::sized(address_of(operand), divide_up(operand.size, 8));
      if (whole.contains(fault_address)) {
        describe_operand(operand, whole, access);
        return;
      }
    }
  }

 private:
  bool has(ZydisInstructionAttributes attributes) const {
    return (decoded_.attributes & attributes) != 0;
  }

  VectorRegister vector_in(ZydisRegister name) const {
    return read_vector_register(machine_, ZydisRegisterGetId(name));
  }

  void describe_operand(const Operand& memory, ByteRange whole, MemoryAccess& access) const {
    access.reach = whole;
    if (access.writes) {
      access.writes = !changes_nothing();
      access.reads = access.writes && updates_old_value();
    }
    if (access.repeats) {
      describe_repeated(whole, access);
      return;
    }
    if (!is_masked() || decoded_.avx.broadcast.mode != ZYDIS_BROADCAST_MODE_INVALID) {
      access.addresses = whole;
    } else if (is_masked_move()) {
      describe_masked_move(memory, whole, access);
    }
    choose_base_register(memory, access);
  }

  void describe_repeated(ByteRange element, MemoryAccess& access) const {
    constexpr greg_t kBackwards = 1 << 10;
    const bool is_move = (decoded_.opcode | 1) == 0xa5;
    const bool is_store = (decoded_.opcode | 1) == 0xab;
    access.addresses = element;
    if ((is_move || is_store) && (machine_.gregs[REG_EFL] & kBackwards) == 0) {
      const uint64_t count = low_bits(machine_.gregs[REG_RCX], decoded_.address_width);
      access.addresses = ByteRange::sized(element.begin, count * element.size());
      access.repeated_unit = decoded_.address_width == 64 ? element.size() : 0;
      access.fills = is_store;
      if (access.reads && access.repeated_unit != 0) {
        access.base_register = REG_RSI;
      }
    }
  }

  // Compilers set bit-fields with `and`, `or` and their kin, and store atomically with `xchg`.
  bool updates_old_value() const {
    const ZydisInstructionCategory category = decoded_.meta.category;
    return has(ZYDIS_ATTRIB_HAS_LOCK) || decoded_.mnemonic == ZYDIS_MNEMONIC_XOR ||
           decoded_.mnemonic == ZYDIS_MNEMONIC_NOT || category == ZYDIS_CATEGORY_BINARY ||
           category == ZYDIS_CATEGORY_SHIFT || category == ZYDIS_CATEGORY_ROTATE ||
           category == ZYDIS_CATEGORY_SEMAPHORE;
  }

  bool has_mask_register() const {
    return ZYDIS_REGISTER_K1 <= decoded_.avx.mask.reg && decoded_.avx.mask.reg <= ZYDIS_REGISTER_K7;
  }

  bool has_mask_vector() const {
    switch (decoded_.mnemonic) {
      case ZYDIS_MNEMONIC_VMASKMOVPS:
      case ZYDIS_MNEMONIC_VMASKMOVPD:
      case ZYDIS_MNEMONIC_VPMASKMOVD:
      case ZYDIS_MNEMONIC_VPMASKMOVQ:
        return true;
      default:
        return false;
    }
  }

  bool is_masked() const { return has_mask_register() || has_mask_vector(); }

  // In other masked instructions, an element of the mask need not stand for one of the memory.
  bool is_masked_move() const {
    return has_mask_vector() || decoded_.meta.category == ZYDIS_CATEGORY_DATAXFER;
  }

  // A bit for each of `count` elements. Without a mask register, the signs of `vector` are the
  // mask.
  uint64_t enabled_lanes(const Operand& vector, uint64_t count, uint64_t size) const {
    if (has_mask_register()) {
      return read_mask_register(machine_, ZydisRegisterGetId(decoded_.avx.mask.reg));
    }
    const VectorRegister signs = vector_in(vector.reg.value);
    uint64_t enabled = 0;
    for (uint64_t lane = 0; lane < count; ++lane) {
      enabled |= read_lane(signs, lane, size) < 0 ? uint64_t{1} << lane : 0;
    }
    return enabled;
  }

  void describe_masked_move(const Operand& memory, ByteRange whole, MemoryAccess& access) const {
    const uint64_t size = memory.element_size / 8;
    const uint64_t enabled = enabled_lanes(operands_[1], memory.element_count, size);
    access.addresses = {};
    size_t runs = 0;
    for (uint64_t lane = 0; lane < memory.element_count && runs < access.lanes.size(); ++lane) {
      if (((enabled >> lane) & 1) != 0) {
        ByteRange& run = access.lanes[runs];
        run = run.hull(ByteRange::sized(whole.begin + lane * size, size));
        runs += ((enabled >> lane) & 2) == 0 ? 1 : 0;
      }
    }
  }

  // A gather or scatter that faults has cleared its mask in the lanes that are done.
  void describe_lanes(const Operand& memory, MemoryAccess& access) const {
    const uint64_t size = memory.size / 8;
    const uint64_t index_size = (decoded_.opcode & 1) != 0 ? 8 : 4;
    const uint64_t count = decoded_.avx.vector_length / 8 / std::max(size, index_size);
    const VectorRegister indices = vector_in(memory.mem.index);
    const uint64_t enabled = enabled_lanes(operands_[2], count, size);
    for (uint64_t lane = 0; lane < count; ++lane) {
      if (((enabled >> lane) & 1) != 0) {
        const auto index = static_cast<uint64_t>(read_lane(indices, lane, index_size));
        access.lanes[lane] = ByteRange::sized(address_of(memory, index), size);
        access.reach = access.reach.hull(access.lanes[lane]);
      }
    }
    choose_base_register(memory, access);
  }

  void choose_base_register(const Operand& memory, MemoryAccess& access) const {
    const ZydisRegister base = memory.mem.base;
    // With 32 bits, an address cannot reach the other mapping.
    if (decoded_.address_width != 64 || base == ZYDIS_REGISTER_RSP || base == memory.mem.index) {
      return;
    }
    bool overwrites = false;
    for (const Operand& other : operands_) {
      if (other.type == ZYDIS_OPERAND_TYPE_MEMORY && &other != &memory) {
        return;
      }
      if (other.type == ZYDIS_OPERAND_TYPE_REGISTER && whole_register(other.reg.value) == base) {
        // A bit scan of zero leaves its destination alone, and a narrow load leaves most of it.
        const bool is_bit_scan = decoded_.meta.category == ZYDIS_CATEGORY_BITBYTE;
        if (other.actions != ZYDIS_OPERAND_ACTION_WRITE || other.size < 32 || is_bit_scan) {
          return;
        }
        overwrites = true;
      }
    }
    access.base_register = general_register(base);
    access.overwrites_base = overwrites;
  }
};

}  // namespace

bool faulted_on_write(const mcontext_t& machine) {
  constexpr greg_t kWriteFault = 2;
  return (machine.gregs[REG_ERR] & kWriteFault) != 0;
}

bool faulted_on_fetch(const mcontext_t& machine, uintptr_t /*fault_address*/) {
  constexpr greg_t kInstructionFetch = 1 << 4;
  return (machine.gregs[REG_ERR] & kInstructionFetch) != 0;
}

MemoryAccess decode_access(const mcontext_t& machine, uintptr_t fault_address) {
  MemoryAccess access;
  access.addresses = ByteRange::sized(fault_address, 1);
  access.writes = faulted_on_write(machine);
  access.reads = !access.writes;
  AccessDecoder(machine).describe(fault_address, access);
  return access;
}

}  // namespace vkstale::arch
