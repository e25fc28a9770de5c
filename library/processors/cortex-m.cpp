// The build attributes say that no wchar_t, enum or float crosses the library's interface, so that
// linkers accept the archive beside code with any convention for them.
asm(".eabi_attribute Tag_ABI_PCS_wchar_t, 0\n"
    ".eabi_attribute Tag_ABI_enum_size, 0\n"
    ".eabi_attribute Tag_ABI_VFP_args, 3");
