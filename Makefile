# A thin front: CMake and Ninja build, and tools/ does the rest. `make help` lists the targets.

O ?= build

# WSL, GNU time and other builds have variables of these names, so they count on the command line alone.
ARCH :=
NAME :=
KIND :=
TIME :=
PROGRAM :=
ARGS :=
FILES :=
FRAMES :=
SWAP :=

# These reach the tools through the environment, exactly as typed.
$(foreach name,CMD TRACE MEM UEFI GDB_PORT RECORD NAME KIND TIME ARCH ARCH_FLAGS CPUS PROGRAM ARGS FILES FRAMES SWAP,$(eval override $(name) := $$(value $(name)))$(eval export $(name)))
export PYTHONDONTWRITEBYTECODE := 1

# Any other variable of the command line may be an option, CONFIG_NAME=VALUE. The tools get a line
# for each, and the flags of a make that runs this one, whose variables look just the same here.
define newline


endef
typed := $(strip $(foreach name,$(filter-out O TESTS SHELL,$(.VARIABLES)),$(if $(filter command,$(origin $(name))),$(name))))
unexport $(filter CONFIG_%,$(typed))
export ALLOTROPE_TYPED := $(foreach name,$(typed),$(name)=$(value $(name))$(newline))
# From make 4.4 on, $(shell) sees our own MAKEFLAGS, so we read those that make was started with.
callers_flags = $(shell { tr '\0' '\n' </proc/$$PPID/environ || env; } 2>/dev/null | sed -n 's/^MAKEFLAGS=//p')
export ALLOTROPE_HANDED_DOWN := $(if $(typed),$(if $(filter-out 0,$(MAKELEVEL)),$(callers_flags)))

# A CXX that is not Clang is an error if it was typed for this very make, and else is passed over.
export ALLOTROPE_CXX_TYPED := $(if $(filter command,$(origin CXX)),$(filter 0,$(MAKELEVEL)))

# $(call with,JOBS) installs what the jobs need, and starts a command that sees the private venv.
# ALLOTROPE_READY names that venv's programs if all is installed: the tests start hundreds of makes.
with = @bin=$${ALLOTROPE_READY:-$$(sh tools/setup/start.sh $(1))} && PATH="$$bin:$$PATH"

# $(call pytest,SELECTION) installs what the selected tests need, and then runs them.
pytest = $(call with,test) && set -- tests --build-folder="$(O)" $(1) $(TESTS) && \
         python -m pytest "$$@" --install-needs -n0 -s -qq && ALLOTROPE_READY="$$bin" python -m pytest "$$@"

targets := all iso iso-all lib source malloc run debug menuconfig defconfig olddefconfig savedefconfig test \
           explore test-long lint format compare bench bench-baseline record new-allocator fuzz setup clean help

# `make help` prints "##@" as a heading, "##" beside a target, and "##+" below it.
.NOTPARALLEL:
.PHONY: $(targets) typed-options

##@ Build and boot

all: ## build O/allotrope.elf
	$(call with,build) python -m tools.build.folders "$(O)"

run: ## build the kernel, and boot it in this terminal
##+ CMD="a; b"  TRACE=FILE  RECORD=FILE
##+ MEM=SIZE  CPUS=N  UEFI=1
##+ PROGRAM=FILE  ARGS="..."  FILES="..."
##+ FRAMES=N  SWAP=SIZE  (in the preset swap)
	$(call with,build loader qemu $(if $(UEFI),uefi)) python -m tools.boot.run "$(O)"

debug: ## like run, but stopped and waiting for gdb
##+ GDB_PORT=N
	$(call with,build loader qemu debug $(if $(UEFI),uefi)) python -m tools.boot.run "$(O)" --debug

iso: ## make O/allotrope.iso, for BIOS and UEFI, CD and USB
	$(call with,build iso) python -m tools.build.folders "$(O)" iso

iso-all: ## make O/allotrope-all.iso, with every preset in its menu
	$(call with,build iso) python -m tools.boot.iso_all "$(O)"

##@ Choose the allocators

menuconfig: ## choose the allocators and options in a menu
defconfig: ## start from the preset vmalloc; NAME_defconfig from another
olddefconfig: ## complete O/.config with defaults
savedefconfig: ## write O/defconfig: only what differs from the defaults
menuconfig defconfig olddefconfig savedefconfig:
	$(call with,config) python -m tools.configure.targets $@ "$(O)"

%_defconfig:
	$(call with,config) python -m tools.configure.targets $@ "$(O)"

##@ Use them in your own kernel or program

lib: ## make O/liballotrope.a and O/allotrope.h
##+ ARCH=NAME  ARCH_FLAGS="..."
	$(call with,build) python -m tools.build.library "$(O)"

source: ## write the library as O/allotrope.cpp and O/allotrope.h
	$(call with,build) python -m tools.source.write "$(O)"

malloc: ## make O/liballotrope-malloc.so, for LD_PRELOAD
	$(call with,build hosted) python -m tools.build.malloc "$(O)"

##@ Compare and measure

compare: ## replay traces on every allocator; writes O/report.html
##+ TRACE=FILE
##+ PROGRAM=FILE compares replacement policies instead
##+ ARGS="..."  FILES="..."  FRAMES="N N..."
	$(call with,build qemu compare) python -m tools.measure.compare "$(O)"

explore: ## write O/explore.html: step through allocators in a browser
	$(call with,build explore) python -m tools.build.explore "$(O)"

record: ## record a Linux program's allocations as a trace
##+ CMD="program arguments"  RECORD=FILE
	$(call with,build hosted) python -m tools.traces.record "$(O)"

bench: ## count instructions, and time the heaps beside others
##+ NAME=PART
	$(call with,build qemu bench boards programs) python -m tools.measure.bench "$(O)"

bench-baseline: ## accept the present counts as those that the tests guard
	$(call with,build qemu) python -m tools.measure.bench "$(O)" --write-baseline

##@ Write and test

new-allocator: ## start a heap or a replacement policy of your own
##+ NAME=mine  KIND=heap|policy
	$(call with,config) python -m tools.configure.new_allocator

test: ## run the quick tests
##+ TESTS="-k boot" picks from all tests
	$(call pytest,$(if $(findstring -k,$(TESTS)),,-m "not long"))

test-long: ## run the rest: other processors, C libraries, tools, sweeps
	$(call pytest,-m long)

fuzz: ## fuzz every strategy and parser
##+ TIME=SECONDS  NAME=TARGET
	$(call with,build host) python -m tools.check.fuzz "$(O)"

lint: ## check layout, C++, Python and JavaScript
	$(call with,build host bench model programs compare explore format lint) python -m tools.check.lint "$(O)"

format: ## lay out C++ and Python as lint wants them
	$(call with,build format) python -m tools.check.lint "$(O)" --format

##@ Housekeeping

setup: ## install everything that any target needs
	$(call with,all) true

clean: ## remove what was built; keep O/.config
	$(call with,config) python -m tools.build.folders "$(O)" clean

help: ## show this list
	@awk -F':.*## ' '/^##@/ { print "\n" substr($$0, 5) } /^##[+]/ { printf "%20s%s\n", "", substr($$0, 5) } \
	    /^[a-z-]+:.*## / { printf "  %-15s %s\n", $$1, $$2 }' Makefile
	@printf '\n%s\n%s\n%s\n' "O=DIR is the build folder (now $(O)). CXX=PROGRAM picks the Clang." \
	    "CONFIG_NAME=VALUE sets that option in O/.config." \
	    "Presets: $(sort $(patsubst configs/%_defconfig,%,$(wildcard configs/*_defconfig)))"

# Options are set before any target runs. A preset takes them in itself, also in `make clean NAME_defconfig`.
ifneq ($(typed),)
$(filter-out defconfig $(if $(filter defconfig %_defconfig,$(MAKECMDGOALS)),clean),$(targets)): typed-options
endif

typed-options:
	$(call with,config) python -m tools.configure.targets options "$(O)"
