// SPDX-License-Identifier: MIT
#include "fuzz.h"

#include "hartgw/transmitter/network.h"

enum { SECONDARY = 0x10, POLLING_ADDRESS = 0x20 };

#define COMMON WITH_DAC "status = { point = 'oven.state'; };"
#define BOTH "variables = [ 'oven.temp', 'oven.press' ];"

const char *profile_settings(unsigned choice)
{
	static const char *const settings[] = {
		COMMON BOTH "range = { lower = 0; upper = 400; };"
			    "limits = { lower = -50; upper = 600; min_span = 10; };",
		COMMON TEMPERATURE "profile = 't310';",
		COMMON "profile = 't004'; variables = [ 'oven.online', 'oven.state', 'oven.temp' ];"
		       "range = { lower = 0; upper = 25; }; codes = ("
		       "{ code = 26; point = 'oven.online'; }, { code = 1; point = 'oven.low'; },"
		       "{ code = 2; point = 'oven.high'; execute = 1; });",
		COMMON BOTH "range = { lower_point = 'oven.low'; upper_point = 'oven.high'; };",
	};

	return settings[choice % ARRAY_SIZE(settings)];
}

const struct transmitter *profile_transmitter(void)
{
	return tx_of(table_source(rig.gateway->runtime.table, "tx"));
}

static void check_current(void)
{
	double current = rig_milliamps(host.dac);

	ck_assert_msg(current > 2.9 && current < 24.1, "the loop has %g mA", current);
}

void profile_ask(const struct record *record)
{
	struct hart_frame frame = { .type = HART_STX, .primary = !(record->flags & SECONDARY) };

	if (record->flags & POLLING_ADDRESS)
		frame.address.value =
			(uint64_t)profile_transmitter()->store.memory.settings.address;
	else
		frame.address =
			(struct hart_address){ true, rig_sample("tx.unique_id").value.whole };
	record_to_hart(record, &frame);
	record_say_hart(record, &host.talker, &frame);
	if (!(record->flags & HASTY))
		await_request("tx", 0.3);
	rig_run(record_pause(record, 0.02));
	check_current();
}

void profile_check_and_stop(unsigned choice)
{
	rig_run(0.2);
	check_current();
	check_points();

	const struct transmitter *tx = profile_transmitter();
	struct tx_memory before = tx->store.memory;
	bool settled = tx->pending.stage == PENDING_IDLE && tx->store.save_at == NEVER;

	tx_stop();
	tx_reload(profile_settings(choice));
	tx = profile_transmitter();
	ck_assert_msg(before.lost || !tx->store.memory.lost, "it cannot read its own %s",
		      rig_file("tx.state.damaged"));
	ck_assert_msg(!settled ||
			      !tx_settings_differ(tx->ctx.conf, &before.settings, tx->ctx.settings),
		      "a restart changes the settings of %s", rig_file("tx.state"));
	port_close(host.talker.port);
}
