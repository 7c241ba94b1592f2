// call_back(function) calls the function from a frame of FRAME_SIZE bytes.
//
// __wine_unix_call_dispatcher() calls the function in RDI as Wine's does: on another stack, at the
// top of which it has saved the caller's registers.
asm(".set frame_size, " FRAME_SIZE R"(
  .pushsection .text
  .globl call_back
  .type call_back, @function
call_back:
  .cfi_startproc
  sub $frame_size, %rsp
  .cfi_adjust_cfa_offset frame_size
  call *%rdi
  add $frame_size, %rsp
  .cfi_adjust_cfa_offset -frame_size
  ret
  .cfi_endproc
  .size call_back, . - call_back

  .globl __wine_unix_call_dispatcher
  .type __wine_unix_call_dispatcher, @function
__wine_unix_call_dispatcher:
  lea syscall_frame(%rip), %rcx
  popq 0x70(%rcx)
  mov %rsp, 0x88(%rcx)
  mov %rbp, 0x98(%rcx)
  mov %rcx, %rsp
  call *%rdi
  mov %rsp, %rcx
  mov 0x88(%rcx), %rsp
  jmp *0x70(%rcx)
  .size __wine_unix_call_dispatcher, . - __wine_unix_call_dispatcher
  .popsection

  .pushsection .bss
  .balign 16
  .skip 0x40000
syscall_frame:
  .skip 0x100
  .popsection
)");
