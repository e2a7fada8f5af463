// SPDX-License-Identifier: MIT
/* A reload follows every edit of a model, and disturbs nothing else. */
#include "hartgw/base/text.h"
#include "link_rig.h"
#include "model_files.h"

#define LEVEL "points = { name = 'v'; address = 0; units = 'm'; };"
#define HEAT "points = { name = 'v'; address = 1; units = 'degC'; };"
#define REGISTERS "points = ({ address = 0; value = 3; }, { address = 1; value = 850; });"

static void load(const char *rest)
{
	rig_gateway("model_path = '%s'; modbus_links = { name = 'bus'; port = 'w'; baud = 9600;"
		    "devices = ({ name = 'a'; unit_id = 1; model = 'first'; },"
		    "           { name = 'b'; unit_id = 2; model = 'second'; },"
		    "           { name = 'c'; unit_id = 3; " LEVEL " }); }; %s",
		    model_folder(), rest);
}

static void start(const char *first, const char *second)
{
	link_sim("", "{ name = 'a'; unit_id = 1; " REGISTERS " },"
		     "{ name = 'b'; unit_id = 2; " REGISTERS " },"
		     "{ name = 'c'; unit_id = 3; " REGISTERS " }");
	model_write("first", first);
	model_write("second", second);
	load("");
	rig_run(3);
}

static void assert_shows(const char *name, double value, const char *units)
{
	assert_value(name, value);
	ck_assert_str_eq(unit_name(rig_sample(name).unit), units);
}

START_TEST(models_that_trade_contents_both_apply)
{
	char heat[4000] = "points = ({ name = 'v'; address = 1; units = 'degC'; }";

	for (int i = 1; i < (_i ? 40 : 1); i++)
		text_append(heat, sizeof(heat), ", { name = 'p%d'; address = 0; }", i);
	text_append(heat, sizeof(heat), ");");
	start(LEVEL, heat);
	model_write("first", heat);
	model_write("second", LEVEL);
	load("");
	assert_quality("a.v", QUALITY_NOT_READ);
	assert_quality("b.v", QUALITY_NOT_READ);
	assert_shows("c.v", 3, "m");
	rig_run(3);
	assert_shows("a.v", 850, "degC");
	assert_shows("b.v", 3, "m");
}
END_TEST

START_TEST(bases_that_trade_contents_both_apply)
{
	model_write("base1", LEVEL);
	model_write("base2", HEAT);
	start("extends = 'base1';", "extends = 'base2';");
	model_write("base1", HEAT);
	model_write("base2", LEVEL);
	load("");
	rig_run(3);
	assert_shows("a.v", 850, "degC");
	assert_shows("b.v", 3, "m");
}
END_TEST

START_TEST(a_model_that_is_only_written_differently_keeps_its_values)
{
	start(LEVEL, HEAT);
	model_write("first", "# A note.\npoints = { units = 'm'; address = 0.0; name = 'v'; };");
	load("");
	assert_shows("a.v", 3, "m");
	assert_shows("b.v", 850, "degC");
}
END_TEST

static void load_t310(const char *units)
{
	rig_gateway("modbus_links = ("
		    "{ name = 'bus'; port = 'w'; devices = { name = 'm'; unit_id = 1; }; },"
		    "{ name = 'far'; port = 'x'; devices = { name = 'n'; unit_id = 1;"
		    "  points = { name = 'v'; address = 0; %s }; }; });"
		    "transmitters = { name = 'tx'; port = 'h'; profile = 't310'; instrument = 'm';"
		    "  variables = 'n.v'; };",
		    units);
	rig_run(3);
}

START_TEST(a_t310_follows_the_units_of_a_point_on_another_link)
{
	rig_sim("modbus_links = { port = 'x'; devices = { name = 'n'; unit_id = 1;" REGISTERS
		"}; };");
	load_t310("units = 'm';");
	assert_shows("tx.pv", 3, "m");
	load_t310("");
	assert_value("tx.pv", 3);
	ck_assert_str_ne(unit_name(rig_sample("tx.pv").unit), "m");
}
END_TEST

SUITE(model_reload, { &models_that_trade_contents_both_apply, 2 },
      ONCE(bases_that_trade_contents_both_apply),
      ONCE(a_model_that_is_only_written_differently_keeps_its_values),
      ONCE(a_t310_follows_the_units_of_a_point_on_another_link))
