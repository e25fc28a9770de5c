# A thin front: CMake and Ninja build, and tools/ does the rest. `make help` lists the targets.

O ?= build

# WSL, GNU time and other builds have variables of these names, so they count on the command line alone.
ARCH :=
NAME :=
TIME :=
PROGRAM :=
ARGS :=
FILES :=

# These reach the tools through the environment, exactly as typed.
$(foreach name,CMD TRACE MEM UEFI GDB_PORT RECORD NAME TIME ARCH ARCH_FLAGS CPUS PROGRAM ARGS FILES,$(eval override $(name) := $$(value $(name)))$(eval export $(name)))
export PYTHONDONTWRITEBYTECODE := 1

# Any other variable of the command line may be an option, CONFIG_NAME=VALUE. The tools get a line
# for each, and the flags of a make that runs this one, whose variables look just the same here.
define newline


endef
typed := $(foreach name,$(filter-out O TESTS SHELL,$(.VARIABLES)),$(if $(filter command,$(origin $(name))),$(name)))
unexport $(filter CONFIG_%,$(typed))
export ALLOTROPE_TYPED := $(foreach name,$(typed),$(name)=$(value $(name))$(newline))
export ALLOTROPE_HANDED_DOWN := $(if $(typed),$(if $(filter-out 0,$(MAKELEVEL)),$(shell printenv MAKEFLAGS)))

# A CXX that is not Clang is an error if it was typed for this very make, and else is passed over.
export ALLOTROPE_CXX_TYPED := $(if $(filter command,$(origin CXX)),$(filter 0,$(MAKELEVEL)))

# $(call with,JOBS) installs what the jobs need, and starts a command that sees the private venv.
# ALLOTROPE_READY names that venv's programs if all is installed: the tests start hundreds of makes.
with = @bin=$${ALLOTROPE_READY:-$$(sh tools/setup/start.sh $(1))} && PATH="$$bin:$$PATH"

# $(call pytest,SELECTION) installs what the selected tests need, and then runs them.
pytest = $(call with,test) && set -- tests --build-folder="$(O)" $(1) $(TESTS) && \
         python -m pytest "$$@" --install-needs -n0 -s -qq && ALLOTROPE_READY="$$bin" python -m pytest "$$@"

targets := all iso iso-all lib source malloc run debug menuconfig defconfig olddefconfig savedefconfig test \
           test-long lint format compare bench bench-baseline record new-allocator fuzz setup clean help

.NOTPARALLEL:
.PHONY: $(targets) typed-options

all: ## build O/allotrope.elf
	$(call with,build) python -m tools.build.folders "$(O)"

run: ## boot it through GRUB in this terminal; takes CMD="...", TRACE=FILE, PROGRAM=FILE, ARGS="...", FILES="...", MEM=SIZE, CPUS=N, UEFI=1, RECORD=FILE
	$(call with,build loader qemu $(if $(UEFI),uefi)) python -m tools.boot.run "$(O)"

debug: ## like run, but stopped and waiting for gdb; takes GDB_PORT=N
	$(call with,build loader qemu debug $(if $(UEFI),uefi)) python -m tools.boot.run "$(O)" --debug

iso: ## make O/allotrope.iso, for BIOS and UEFI, CD and USB
	$(call with,build iso) python -m tools.build.folders "$(O)" iso

iso-all: ## make O/allotrope-all.iso, with every preset in its menu
	$(call with,build iso) python -m tools.boot.iso_all "$(O)"

lib: ## make O/liballotrope.a and O/allotrope.h: the configured heap, for your own kernel; takes ARCH=NAME, ARCH_FLAGS="..."
	$(call with,build) python -m tools.build.library "$(O)"

source: ## write O/allotrope.cpp and O/allotrope.h: the same library as two files that GCC builds
	$(call with,build) python -m tools.source.write "$(O)"

malloc: ## make O/liballotrope-malloc.so: the configured heap, for LD_PRELOAD
	$(call with,build hosted) python -m tools.build.malloc "$(O)"

menuconfig: ## choose the allocators and options in a menu
defconfig: ## start from the preset vmalloc; NAME_defconfig starts from another
olddefconfig: ## complete O/.config with defaults
savedefconfig: ## write O/defconfig: only what differs from the defaults
menuconfig defconfig olddefconfig savedefconfig:
	$(call with,config) python -m tools.configure.targets $@ "$(O)"

%_defconfig:
	$(call with,config) python -m tools.configure.targets $@ "$(O)"

compare: ## replay traces on every heap and frame allocator; writes O/report.html and O/report.json; takes TRACE=FILE
	$(call with,build qemu compare) python -m tools.measure.compare "$(O)"

record: ## record a Linux program's allocations: CMD="program arguments" RECORD=FILE
	$(call with,build hosted) python -m tools.traces.record "$(O)"

new-allocator: ## start a heap of your own in modules/mm.NAME: NAME=mine
	$(call with,config) python -m tools.configure.new_allocator

bench: ## count instructions in QEMU, and time the heaps beside others; NAME=PART for one part
	$(call with,build qemu bench boards programs) python -m tools.measure.bench "$(O)"

bench-baseline: ## accept the present instruction counts as those that make test guards
	$(call with,build qemu) python -m tools.measure.bench "$(O)" --write-baseline

fuzz: ## fuzz every strategy and parser; takes TIME=SECONDS for each, NAME=TARGET for one
	$(call with,build host) python -m tools.check.fuzz "$(O)"

test: ## run the quick tests; TESTS="-k boot" picks from all
	$(call pytest,$(if $(findstring -k,$(TESTS)),,-m "not long"))

test-long: ## run the rest: other processors, C libraries, the tools, and sweeps
	$(call pytest,-m long)

lint: ## check layout, C++ and Python
	$(call with,build host bench model programs compare format lint) python -m tools.check.lint "$(O)"

format: ## lay out C++ and Python as lint wants them
	$(call with,build format) python -m tools.check.lint "$(O)" --format

setup: ## install everything that any target needs
	$(call with,all) true

clean: ## remove what was built; keep O/.config
	$(call with,config) python -m tools.build.folders "$(O)" clean

help: ## show this list
	@sed -n 's/^\([a-z-]*\):.*## /\1|/p' Makefile | awk -F'|' '{ printf "  %-15s %s\n", $$1, $$2 }'
	@echo "O=DIR is the build folder (now $(O)). CONFIG_NAME=VALUE sets that option in O/.config."
	@echo "Presets: $(sort $(patsubst configs/%_defconfig,%,$(wildcard configs/*_defconfig)))"

# Options are set before any target runs. A preset takes them in itself, also in `make clean NAME_defconfig`.
ifneq ($(typed),)
$(filter-out defconfig $(if $(filter defconfig %_defconfig,$(MAKECMDGOALS)),clean),$(targets)): typed-options
endif

typed-options:
	$(call with,config) python -m tools.configure.targets options "$(O)"
