#include "arch/aarch64/instruction.hpp"

#include <array>

#include "arch/aarch64/signal_records.hpp"

namespace vkstale::arch {
namespace {

class TransferDecoder : Instruction {
 public:
  TransferDecoder(Instruction instruction, const mcontext_t& machine)
      : Instruction(instruction), machine_(machine) {}

  std::optional<Transfer> decode() const {
    if (is("..111.01 ........ ........ ........")) {
      return single(uint64_t{field(21, 10)} << single_size_shift());
    }
    if (is("..111.00 ..0..... ........ ........")) {
      const bool advances_afterwards = field(11, 10) == 1;
      return single(advances_afterwards ? 0 : signed_field(20, 12));
    }
    if (is("..111.00 ..1..... ....10.. ........")) {
      return indexed(single(extended_index() << (bit(12) ? single_size_shift() : 0)));
    }
    if (is("..011001 ..0..... ....00.. ........")) {  // ldapur, stlur
      return single(signed_field(20, 12));
    }
    if (is("..111000 ..1..... ....00.. ........")) {
      return atomic();
    }
    if (is("..101.0. ........ ........ ........")) {
      return pair();
    }
    if (is("..001000 ........ ........ ........")) {
      return ordered_or_exclusive();
    }
    if (is("..011.00 ........ ........ ........")) {
      return literal();
    }
    if (is("0.00110. ........ ........ ........")) {
      return vectors();
    }
    if (is("1.10010. ........ ........ ........") || is("10000101 10...... 010..... ........")) {
      return scalable_vector();
    }
    if (is("11010101 00001011 0111.... 001.....")) {  // dc, ic
      return cache_operation();
    }
    return std::nullopt;
  }

 private:
  using enum Transfer::Kind;

  // The processor ignores the top byte of an address, where programs may keep a tag.
  static uint64_t untagged(uint64_t address) { return address << 8 >> 8; }

  bool is_of_vector_registers() const { return bit(26); }

  Transfer from_base(Transfer::Kind kind, uint64_t offset, uint64_t size) const {
    Transfer transfer{kind, ByteRange::sized(untagged(base_value(machine_, rn()) + offset), size)};
    if (kind == kLoad && rn() != kRegister31) {
      transfer.base_register = rn();
      transfer.overwrites_base = !is_of_vector_registers() && rt() == rn();
    }
    return transfer;
  }

  Transfer indexed(Transfer transfer) const {
    if (rm() == rn()) {
      transfer.base_register.reset();
    }
    return transfer;
  }

  unsigned single_size_shift() const {
    const bool is_128_bits = is_of_vector_registers() && bit(23);
    return is_128_bits ? 4 : field(31, 30);
  }

  Transfer single(uint64_t offset) const {
    const bool loads = is_of_vector_registers() ? bit(22) : field(23, 22) != 0;
    return from_base(loads ? kLoad : kStore, offset, uint64_t{1} << single_size_shift());
  }

  uint64_t extended_index() const {
    const uint64_t index = operand_value(machine_, rm());
    const bool is_64_bits = bit(13);
    const bool is_signed = bit(15);
    if (is_64_bits) {
      return index;
    }
    return is_signed ? static_cast<uint64_t>(static_cast<int32_t>(index))
                     : static_cast<uint32_t>(index);
  }

  std::optional<Transfer> atomic() const {
    enum Operation { kClear = 1, kToggle = 2, kSet = 3, kSwap = 8, kLoadAcquire = 12 };
    const uint64_t size = uint64_t{1} << field(31, 30);
    const unsigned operation = field(15, 12);
    if (operation >= kSwap) {
      const bool is_known = operation == kSwap || operation == kLoadAcquire;
      return is_known ? std::optional(from_base(operation == kSwap ? kStore : kLoad, 0, size))
                      : std::nullopt;
    }
    const bool is_given_zero = operand_value(machine_, rm()) << (64 - 8 * size) == 0;
    // A sum may well be given a zero to add.
    const bool is_on_bits = operation == kClear || operation == kToggle || operation == kSet;
    return from_base(is_on_bits && is_given_zero ? kEmptyUpdate : kUpdate, 0, size);
  }

  Transfer pair() const {
    const unsigned size_shift = 2 + (is_of_vector_registers() ? field(31, 30) : field(31, 31));
    const bool advances_afterwards = field(24, 23) == 1;
    const uint64_t offset = advances_afterwards ? 0 : signed_field(21, 15) << size_shift;
    Transfer transfer = from_base(bit(22) ? kLoad : kStore, offset, uint64_t{2} << size_shift);
    transfer.overwrites_base |= !is_of_vector_registers() && rt2() == rn();
    return transfer;
  }

  Transfer ordered_or_exclusive() const {
    const uint64_t size = uint64_t{1} << field(31, 30);
    const uint64_t size_of_pair = bit(30) ? 16 : 8;
    if (is("........ 1.1..... ........ ........")) {  // cas
      return from_base(kUpdate, 0, size);
    }
    if (is("0....... 0.1..... ........ ........")) {  // casp
      return from_base(kUpdate, 0, size_of_pair);
    }
    Transfer transfer = from_base(bit(22) ? kLoad : kStore, 0, bit(21) ? size_of_pair : size);
    transfer.is_tied_to_its_place = !bit(23);
    return transfer;
  }

  Transfer literal() const {
    const unsigned size_shift = 2 + (is_of_vector_registers() ? field(31, 30) : field(30, 30));
    const uint64_t address = machine_.pc + signed_field(23, 5) * kInstructionSize;
    return {.kind = kLoad,
            .addresses = ByteRange::sized(address, uint64_t{1} << size_shift),
            .is_tied_to_its_place = true};
  }

  // ld1 to ld4 and their stores: whole registers, or one element of each.
  Transfer vectors() const {
    constexpr std::array<uint64_t, 16> kRegistersByOpcode{4, 0, 4, 0, 3, 0, 3, 1, 2, 0, 2};
    uint64_t size = kRegistersByOpcode[field(15, 12)] * (bit(30) ? 16 : 8);
    if (const bool is_of_one_element = bit(24); is_of_one_element) {
      const uint64_t registers = 2 * field(13, 13) + field(21, 21) + 1;
      const unsigned scale = field(15, 14);
      const bool replicates = scale == 3;
      size = registers << (replicates ? field(11, 10) : scale + (scale == 2 ? field(10, 10) : 0));
    }
    const Transfer transfer = from_base(bit(22) ? kLoad : kStore, 0, size);
    const bool advances = bit(23);
    return advances ? indexed(transfer) : transfer;
  }

  std::optional<Transfer> scalable_vector() const {
    const uint64_t vector_size = scalable_vector_size(machine_);
    const Transfer::Kind kind = bit(30) ? kStore : kLoad;
    if (vector_size == 0) {
      return std::nullopt;
    }
    if (is("1..00101 10...... 010..... ........") && bit(30) == bit(29)) {  // ldr, str
      const uint64_t vectors = signed_field(21, 16) << 3 | field(12, 10);
      return from_base(kind, vectors * vector_size, vector_size);
    }
    const bool has_index = field(15, 13) == 2;
    const bool has_offset = !bit(20) && field(15, 13) == (kind == kStore ? 7 : 5);
    if (!has_index && !has_offset) {
      return std::nullopt;
    }
    unsigned memory_shift = field(24, 23);
    unsigned register_shift = field(22, 21);
    // The loads that extend a sign have both fields inverted.
    if (memory_shift > register_shift) {
      memory_shift ^= 3;
      register_shift ^= 3;
    }
    const uint64_t size = vector_size >> register_shift << memory_shift;
    Transfer transfer =
        has_index ? indexed(from_base(kind, operand_value(machine_, rm()) << memory_shift, size))
                  : from_base(kind, signed_field(19, 16) * size, size);
    transfer.predicate = {field(12, 10), uint64_t{1} << memory_shift,
                          uint64_t{1} << register_shift};
    return transfer;
  }

  Transfer cache_operation() const {
    const uint64_t address = untagged(operand_value(machine_, rt()));
    if (const bool writes_zeros = field(11, 8) == 4; !writes_zeros) {
      return {kCacheUpkeep, ByteRange::sized(address, 1)};
    }
    uint64_t block_words_shift = 0;
    asm("mrs %0, dczid_el0" : "=r"(block_words_shift));
    const uint64_t block_size = uint64_t{4} << (block_words_shift & 0xf);
    return {kStore, ByteRange::sized(align_down(address, block_size), block_size)};
  }

  const mcontext_t& machine_;
};

}  // namespace

std::optional<Transfer> decode_transfer(Instruction instruction, const mcontext_t& machine) {
  return TransferDecoder(instruction, machine).decode();
}

}  // namespace vkstale::arch
