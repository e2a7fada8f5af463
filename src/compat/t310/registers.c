// SPDX-License-Identifier: MIT
/* The t310 profile's own Modbus requests, in the T310's data types. */
#include <math.h>

#include "hartgw/modbus/pdu.h"
#include "t310.h"

static size_t size_of(int format)
{
	return type_size(t310_formats[format].type);
}

bool t310_is_readable(const struct t310_feed *view)
{
	return view->origin != T310_FROM_NOWHERE && !isnan(view->scaling.scale);
}

/* A range's registers are like the PV's, except that what can be written is a holding register. */
static struct t310_feed range_feed(const struct conf_transmitter *conf,
				   const struct tx_settings *settings, bool upper)
{
	const struct tx_remote_range *remote = &settings->remote;
	struct t310_feed feed = t310_view(conf, settings, (size_t)remote->variable);

	if (!remote->chosen || !remote->active || remote->variable != settings->assigned[0] ||
	    !t310_is_readable(&feed))
		return (struct t310_feed){ T310_FROM_NOWHERE };
	feed.origin = T310_FROM_REGISTER;
	feed.address = upper ? remote->upper_address : remote->lower_address;
	if (!remote->read_only)
		feed.function = MB_READ_HOLDING;
	return feed;
}

struct t310_feed t310_register_of(const struct conf_transmitter *conf,
				  const struct tx_settings *settings, size_t input)
{
	struct t310_feed feed = { T310_FROM_NOWHERE };

	if (input < T310_VARIABLES)
		feed = t310_settings(settings)->feeds[input];
	else if (input == TX_IN_STATUS)
		feed = (struct t310_feed){ t310_settings(settings)->status.origin,
					   t310_settings(settings)->status.function,
					   t310_settings(settings)->status.address,
					   T310_FORMAT_U16,
					   { 1, 0 } };
	else if (input == TX_IN_UPPER || input == TX_IN_LOWER)
		feed = range_feed(conf, settings, input == TX_IN_UPPER);
	return feed.origin == T310_FROM_REGISTER ? feed : (struct t310_feed){ T310_FROM_NOWHERE };
}

struct mb_span t310_span(const struct t310_feed *feed)
{
	return (struct mb_span){ (unsigned)feed->address, (unsigned)size_of(feed->format) / 2 };
}

static struct writer begin_pdu(struct transmitter *tx, struct request *request, unsigned function,
			       const struct t310_feed *feed)
{
	struct writer out = writer_of(request->bytes, sizeof(request->bytes));

	request->kind = REQUEST_MODBUS_PDU;
	request->device = ((struct t310 *)tx->own)->instrument;
	write_u8(&out, function);
	write_u16(&out, (unsigned)feed->address);
	write_u16(&out, (unsigned)size_of(feed->format) / 2);
	return out;
}

void t310_ask_read(struct transmitter *tx, struct request *request, const struct t310_feed *feed)
{
	request->length = begin_pdu(tx, request, (unsigned)feed->function, feed).length;
}

/* Returns false if the register cannot hold the value. */
static bool ask_write(struct transmitter *tx, struct request *request, const struct t310_feed *feed,
		      double value)
{
	struct t310_format format = t310_formats[feed->format];
	struct writer out = begin_pdu(tx, request, MB_WRITE_REGISTERS, feed);
	size_t size = size_of(feed->format);
	uint16_t registers[2];
	uint8_t bytes[4];

	if (!value_encode(format.type, value_to_raw(value_real(value), &feed->scaling), bytes))
		return false;
	mb_to_registers(format.order, bytes, registers, size / 2);
	write_u8(&out, (unsigned)size);
	for (size_t i = 0; i < size / 2; i++)
		write_u16(&out, registers[i]);
	request->length = out.length;
	return true;
}

bool t310_reply_bytes(const struct request *request, int format, uint8_t *bytes)
{
	struct reader in = reader_of(request->bytes, request->length);
	size_t size = size_of(format);
	uint16_t registers[2];

	if (request->status != REQUEST_OK || read_u8(&in) & MB_EXCEPTION_BIT ||
	    read_u8(&in) != size || reader_left(&in) != size)
		return false;
	for (size_t i = 0; i < size / 2; i++)
		registers[i] = read_u16(&in);
	mb_from_registers(t310_formats[format].order, registers, bytes, size / 2);
	return true;
}

/* The T310's table 11. It has only a status bit for a refused value, which must not succeed. */
static uint8_t judge(struct transmitter *tx, const struct request *step, struct tx_result *result)
{
	static const uint8_t codes[] = { [MB_OK] = HART_SUCCESS,
					 [MB_ILLEGAL_FUNCTION] = HART_NOT_IMPLEMENTED,
					 [MB_ILLEGAL_ADDRESS] = HART_BAD_SELECTION,
					 [MB_ILLEGAL_VALUE] = HART_BAD_SELECTION };

	if (step->status != REQUEST_OK || step->code >= ARRAY_SIZE(codes))
		return HART_DEVICE_ERROR;
	if (step->code == MB_ILLEGAL_VALUE)
		result->status = ((const struct t310 *)tx->own)->asks_about_pv ?
					 HART_PV_OUT_OF_LIMITS :
					 HART_OTHER_OUT_OF_LIMITS;
	return codes[step->code];
}

/* That of the first 32-bit variable, or else the instrument's. It is also the float's format. */
static enum mb_order float_order(const struct tx_call *call)
{
	for (size_t i = 0; i < T310_VARIABLES; i++) {
		struct t310_feed view = t310_view(call->tx->ctx.conf, call->settings, i);

		if (view.origin != T310_FROM_NOWHERE && view.format < T310_FORMATS &&
		    size_of(view.format) == 4)
			return t310_formats[view.format].order;
	}
	return t310_options(call->tx->ctx.conf)->order;
}

/* Commands 130-133 name no data type. */
static struct t310_feed named_register(struct tx_call *call)
{
	struct t310 *t310 = call->tx->own;
	struct t310_feed feed = { T310_FROM_REGISTER,
				  MB_READ_HOLDING,
				  read_u16(&call->in),
				  call->command <= 131 ? (int)float_order(call) : T310_FORMAT_U16,
				  { 1, 0 } };
	unsigned pv = tx_own_code(&call->tx->variables, HART_CODE_PV);

	t310->asks_about_pv =
		pv != HART_NOT_USED &&
		t310_view(call->tx->ctx.conf, call->settings, pv).address == feed.address;
	t310->asked_format = feed.format;
	return feed;
}

static uint8_t judge_read(struct transmitter *tx, const struct request *step,
			  struct tx_result *result)
{
	int format = ((const struct t310 *)tx->own)->asked_format;
	uint8_t code = judge(tx, step, result);

	result->length = size_of(format);
	return code || t310_reply_bytes(step, format, result->data) ? code : HART_DEVICE_ERROR;
}

uint8_t t310_read_register(struct tx_call *call)
{
	struct t310_feed feed = named_register(call);

	t310_ask_read(call->tx, tx_steps_add(&call->tx->steps, judge_read), &feed);
	return HART_SUCCESS;
}

uint8_t t310_write_register(struct tx_call *call)
{
	struct t310_feed feed = named_register(call);
	double value =
		feed.format == T310_FORMAT_U16 ? (double)read_u16(&call->in) : read_f32(&call->in);
	struct request *step = tx_steps_add(&call->tx->steps, judge);

	return ask_write(call->tx, step, &feed, value) ? HART_SUCCESS : HART_BAD_SELECTION;
}

uint8_t t310_write_end(struct transmitter *tx, enum tx_input end, double value, unit_t unit)
{
	struct t310_feed feed = t310_register_of(tx->ctx.conf, tx->ctx.settings, end);

	if (!tx->ctx.settings->remote.active)
		return tx_write_end(&tx->range_writer, end, value, unit);
	if (feed.origin != T310_FROM_REGISTER || !tx_knows_units(&tx->variables, HART_CODE_PV))
		return HART_DEVICE_ERROR;
	if (!unit_convert(&value, unit, tx_variable(&tx->meter, HART_CODE_PV).own_unit) ||
	    !ask_write(tx, tx_steps_add(&tx->steps, judge), &feed, value))
		return HART_BAD_SELECTION;
	((struct t310 *)tx->own)->asks_about_pv = true;
	return HART_SUCCESS;
}
