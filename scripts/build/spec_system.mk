# What the specs in spec/system run or preload.
all: $(BUILD)/spec/arena $(BUILD)/spec/control_group $(BUILD)/spec/openmp_blas.so

$(BUILD)/spec/arena: $(BUILD)/obj/src/base/chunks.o
$(BUILD)/spec/arena $(BUILD)/spec/control_group: $(BUILD)/spec/%: spec/system/%.c $(BUILD)/obj/src/base/%.o
	@mkdir -p $(@D)
	$(call say,CC) $(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@ $^ -lm

$(BUILD)/spec/openmp_blas.so: spec/system/openmp_blas.c $(BUILD)/obj/flags
	@mkdir -p $(@D)
	$(call say,CC) $(CC) $(filter-out -fsanitize=%,$(ALL_CFLAGS)) -fvisibility=default -shared -o $@ $< \
	  -Wl,--no-as-needed $(call pkg_config,--libs lapacke)
