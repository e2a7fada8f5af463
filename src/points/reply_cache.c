// SPDX-License-Identifier: MIT
#include "hartgw/points/reply_cache.h"

#include <string.h>

enum hart_outcome hart_record_outcome(const struct hart_record *record, usec_t now)
{
	enum quality reason = record->device->points[DEVICE_POINT_COUNT].stored.quality;
	bool lost = !record->device->online && !record->on_demand;

	/* A device that has only not been looked for yet is no timeout. */
	if (record->outcome == OUTCOME_NEVER_RUN)
		return lost && reason != QUALITY_NOT_READ ? OUTCOME_TIMEOUT : OUTCOME_NEVER_RUN;
	if (record->outcome != OUTCOME_OK)
		return record->outcome;
	if (lost || record->sequence <= record->written ||
	    (record->max_age && now - record->time > record->max_age))
		return OUTCOME_TIMEOUT;
	return OUTCOME_OK;
}

void reply_cache_fail(struct reply_cache *cache, struct hart_record *record,
		      enum hart_outcome outcome)
{
	cache->tally.last_error = outcome;
	if (record)
		record->outcome = outcome;
	if (record && record->user)
		cache->tally.last_failed = record;
}

void hart_record_outdate(struct hart_record *record)
{
	if (record->outcome == OUTCOME_OK)
		record->outcome = OUTCOME_TIMEOUT;
}

void hart_record_note_write(struct hart_record *record, uint64_t sequence)
{
	record->written = MAX(record->written, sequence);
}

/* Zeros that only pad the request to its room do not make it another. */
void hart_record_set_request(struct hart_record *record, const uint8_t *bytes, size_t length)
{
	uint8_t padded[REPLY_CACHE_MAX_DATA] = { 0 };

	if (length)
		memcpy(padded, bytes, length);
	if (record->selects && memcmp(record->request, padded, sizeof(padded)) != 0)
		hart_record_outdate(record);
	memcpy(record->request, padded, sizeof(padded));
	record->request_length = length;
}
