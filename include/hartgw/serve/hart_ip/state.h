// SPDX-License-Identifier: MIT
/* What the files of serve/hart_ip/ share: the server, its sessions, and its sub-devices. */
#ifndef HARTGW_SERVE_HART_IP_STATE_H
#define HARTGW_SERVE_HART_IP_STATE_H

#include <jansson.h>

#include "hartgw/config/hart_ip.h"
#include "hartgw/config/part.h"
#include "hartgw/hart/commands.h"
#include "hartgw/hart/data.h"
#include "hartgw/hart/ip.h"
#include "hartgw/hw/acceptor.h"

#define HIP_MAX_SUBSCRIPTIONS 64

struct hip_session;

/* A loop, or a transmitter. */
struct hip_channel {
	struct hart_place place;
	const char *name;
	struct source *source;
	struct source *loop; /* the same, or NULL for a transmitter */
};

/* A device of the file. It is a sub-device from when it has first been identified. */
struct hip_device {
	const struct hip_channel *channel;
	struct device *device;
	size_t index; /* on its loop */
};

/* What is known of a sub-device, or of the gateway, without asking it. */
struct hip_summary {
	struct hart_place place;
	struct hart_identity identity;
	uint8_t tag[HART_TAG_SIZE];
	uint8_t long_tag[HART_LONG_TAG_SIZE];
	uint8_t status;
	struct counters counters;
};

/* Sends the client its answer, given the sub-device's reply or else the code that says why not. */
typedef void hip_conclude(struct hip_session *session, const struct hart_frame *reply,
			  uint8_t code);

/* A client's latest frame. */
struct hip_call {
	uint16_t sequence;
	struct hart_frame asked;
	usec_t asked_at;
	bool writes;
	bool waiting; /* for a sub-device, or for the disk */
	struct request request;
	struct timer timer;
	hip_conclude *conclude;
};

struct hip_subscription {
	uint64_t unique_id; /* HART_BROADCAST for all, and then it is the only one */
	uint16_t flags;
};

struct hip_transport {
	/* Never ends the session. What is `optional` is dropped if the client is behind. */
	void (*send)(struct hip_session *session, const uint8_t *bytes, size_t length,
		     bool optional);
	/* Releases the memory that holds the session. */
	void (*release)(struct hip_session *session);
	bool datagrams;
};

struct hip_session {
	struct hip_server *server;
	const struct hip_transport *transport;
	struct net_address address;
	char peer[NET_ADDRESS_TEXT];
	uint64_t number; /* for `client` in its requests */
	bool open; /* it has been initiated, and not closed */
	bool used; /* it has sent something more than the request to initiate it */
	struct member member; /* to the roster, that request is its first */
	bool over; /* the transport ends it, once it has sent what there is */
	usec_t idle_limit;
	struct timer idle_timer;
	struct hip_call call;

	struct hip_subscription subscriptions[HIP_MAX_SUBSCRIPTIONS];
	size_t subscription_count;
	uint16_t published; /* the sequence number of the latest */
	uint64_t listed; /* the hash of the sub-devices that it knows about */
	uint8_t acknowledged; /* the flags of the sub-devices that it has sent back in command 48 */
	TAILQ_ENTRY(hip_session) link;
};

/* What commands 87 and 88 have changed: by key and then by loop, {"file": ..., "value": ...}. */
struct hip_masters {
	json_t *kept; /* in force */
	json_t *draft; /* on its way to the disk, or NULL */
	bool draft_counts; /* as a change of the configuration */
	char identity[17]; /* hip_self_hash() in hex, as it was last counted; or empty */
	char in_use[17]; /* the same, of a reload that may yet be undone */
	bool edit_counted; /* they differ, and the change counter has been raised for it */
	bool identity_unsaved;
	char *text;
	struct saving saving;
	struct timer timer; /* runs once a reload is over */
	struct hip_session *asker; /* waits for the draft; may be NULL */
	uint16_t count_seen; /* the change counter, when command 38 last cleared the flag */
};

struct hip_server {
	const struct conf_hart_ip *conf;
	struct runtime *runtime;
	struct acceptor acceptor;
	struct watch udp;
	TAILQ_HEAD(, hip_session) sessions; /* oldest first, with connections that have none yet */
	struct tap tap;
	struct log_limit log;
	struct log_limit refusals;

	struct hip_channel *channels;
	size_t channel_count;
	struct hip_device *devices; /* in the order of the file */
	size_t device_count;
	uint64_t *sorted; /* room to look for duplicate addresses in */
	struct hip_summary self;
	struct hip_masters masters;
};

static inline usec_t hip_now(const struct hip_server *server)
{
	return evloop_now(server->runtime->events);
}

#define hip_warn(server, format, ...) \
	log_limited(&(server)->log, hip_now(server), LOG_WARNING, "hart_ip: " format, __VA_ARGS__)

/* tcp.c and udp.c. -1 with errno set on failure. */
int hip_tcp_start(struct hip_server *server);
int hip_udp_start(struct hip_server *server);

/* session.c */
extern const struct roster_ops hip_roster_ops;
void hip_session_add(struct hip_session *session, struct hip_server *server,
		     const struct hip_transport *transport, const struct net_address *peer);
/* Frees the session. `why` is NULL when there is nothing to report. */
void hip_session_end(struct hip_session *session, const char *why);
/* Takes one whole message. It may set `over`, and never frees the session. */
void hip_session_take(struct hip_session *session, const uint8_t *bytes, size_t length);
/* The client has been heard from, or has only now got its answer. */
void hip_session_touch(struct hip_session *session);
void hip_send_frame(struct hip_session *session, enum hart_ip_type type, uint16_t sequence,
		    const struct hart_frame *frame);
void hip_show(struct hip_server *server, const uint8_t *bytes, size_t length, bool sent,
	      bool damaged);

/* route.c: answers a frame, at once or later. `sound` is about its check byte. */
void hip_route(struct hip_session *session, uint16_t sequence, const struct hart_frame *frame,
	       bool sound);
/* Answers the latest frame in the gateway's name. An error goes without the data. */
void hip_answer(struct hip_session *session, uint8_t code, const uint8_t *data, size_t length);

/* pass.c */
void hip_call_init(struct hip_session *session);
void hip_call_cancel(struct hip_session *session);
/* Whether the client may send this to `target`. Logs every write, and refusals within limits. */
bool hip_permit(struct hip_session *session, const struct hart_frame *frame, const char *target);
/* Sends a frame to a channel if it is permitted. Calls `conclude` once, perhaps at once. */
void hip_pass(struct hip_session *session, const struct hip_channel *channel,
	      const struct hart_frame *frame, hip_conclude *conclude);
/* Whether this message is a frame that could change something. */
bool hip_may_write(const struct hip_server *server, const struct hart_ip_message *message);
/* The client has given up on its frame, which is answered with "busy" if it has not been sent. */
void hip_call_withdraw(struct hip_session *session);
/* After a reload: refuses a waiting write that is no longer permitted. */
void hip_call_review(struct hip_session *session);

/* devices.c */
void hip_devices_arrange(struct hip_server *server);
void hip_devices_release(struct hip_server *server);
/* Returns 0, or the response code for a place where there is none. */
uint8_t hip_channel_at(const struct hip_server *server, struct hart_place place,
		       const struct hip_channel **channel);
size_t hip_device_count(const struct hip_server *server);
/* Each returns NULL if there is none. The first index is 1. */
const struct hip_device *hip_device_by_index(const struct hip_server *server, unsigned index);
const struct hip_device *hip_device_by_address(struct hip_server *server, uint64_t unique_id);
const struct hip_device *hip_device_on(const struct hip_server *server,
				       const struct hip_channel *channel,
				       struct hart_address address);
/* For a request of command 11 or 21. */
const struct hip_device *hip_device_by_tag(const struct hip_server *server,
					   const struct hart_message *request);
bool hip_has_tag(const struct hip_summary *summary, const struct hart_message *request);
struct hip_summary hip_summarize(const struct hip_device *listed);
uint64_t hip_devices_hash(const struct hip_server *server);
/* Command 48's standardized status 2, as this client is to see it. */
uint8_t hip_devices_flags(const struct hip_session *session);

/* A command of the gateway. Returns the response code, or HIP_ANSWERED. */
typedef int hip_command(struct hip_session *session, const struct hart_message *request,
			struct writer *out);
/* The command has called hip_answer(), or will. */
#define HIP_ANSWERED (-1)

/* io_system.c: all that is addressed to the gateway. */
hip_command hip_run_command;

/* masters.c: the master mode, the retry count and the change counter. */
void hip_masters_load(struct hip_server *server);
/* After the channels have been arranged. */
void hip_masters_apply(struct hip_server *server);
/* The loops go back to the file's settings. */
void hip_masters_release(struct hip_server *server);
/* The two bytes that end the reply to command 74. */
int hip_master_mode(const struct hip_server *server);
int hip_retries(const struct hip_server *server);
hip_command hip_write_master_mode;
hip_command hip_write_retries;

/* self.c: the gateway as a HART device. */
void hip_self_configure(struct hip_server *server);
/* Of all that a host knows it by, but the change counter. */
uint64_t hip_self_hash(const struct hip_server *server);
uint8_t hip_self_status(struct hip_session *session);

/* universal.c */
hip_command hip_run_universal;

/* publish.c */
hip_command hip_read_subscription;
hip_command hip_write_subscription;
/* The server's tap. */
void hip_publish(void *owner, const struct traffic *traffic);

#endif
