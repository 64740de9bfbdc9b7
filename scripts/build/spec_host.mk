# The program in which specs fail allocations and run several Lua states at once. `make` builds it,
# so that a bare `busted` finds it.
all: $(BUILD)/spec/host

$(BUILD)/spec/host: spec/hardening/host.c $(BUILD)/obj/flags
	@mkdir -p $(@D)
	$(call say,CC) $(CC) $(ALL_CFLAGS) $(LDFLAGS) -pthread -o $@ $< $(LUA_LIBS) -lm
