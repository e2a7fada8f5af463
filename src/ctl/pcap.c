// SPDX-License-Identifier: MIT
#include "hartgw/ctl/pcap.h"

#include <netinet/ip.h>

#include "hartgw/hart/ip.h"
#include "hartgw/hw/port.h"

#define MAGIC 0xA1B2C3D4
#define LINKTYPE_RAW_IP 101
#define IP_SIZE 20
#define IP_CHECKSUM_AT 10
#define UDP_SIZE 8
#define TCP_SIZE 20
#define TCP_PUSH_ACK 0x5018
#define MAX_SEGMENT (TCP_SIZE + PORT_MAX_FRAME)

#define MASTER_PORT 49152
#define DISCARD_PORT 9

/* Readers tell the byte order of the file from its first word. */
void pcap_start(FILE *file)
{
	uint8_t header[24];
	struct writer out = writer_of(header, sizeof(header));

	write_uint(&out, MAGIC, 4);
	write_u16(&out, 2);
	write_u16(&out, 4);
	write_fill(&out, 0, 8);
	write_uint(&out, UINT16_MAX, 4);
	write_uint(&out, LINKTYPE_RAW_IP, 4);
	fwrite(header, 1, out.length, file);
	fflush(file);
}

static void write_host(struct writer *out, const struct pcap_wire *wire, bool master)
{
	write_u8(out, IN_LOOPBACKNET);
	write_u16(out, wire->number);
	write_u8(out, master ? 1 : 2);
}

static void set_checksum(uint8_t *header)
{
	struct reader in = reader_of(header, IP_SIZE);
	struct writer out = writer_of(header + IP_CHECKSUM_AT, 2);
	uint32_t sum = 0;

	while (reader_left(&in))
		sum += read_u16(&in);
	while (sum > UINT16_MAX)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	write_u16(&out, ~sum & UINT16_MAX);
}

static void write_packet(FILE *file, const struct pcap_wire *wire, usec_t time, bool from_master,
			 uint8_t protocol, const struct writer *segment)
{
	uint8_t record[16 + IP_SIZE + MAX_SEGMENT];
	struct writer out = writer_of(record, sizeof(record));
	size_t length = IP_SIZE + segment->length;

	write_uint(&out, (uint64_t)(time / SECOND), 4);
	write_uint(&out, (uint64_t)(time % SECOND), 4);
	write_uint(&out, length, 4);
	write_uint(&out, length, 4);

	uint8_t *header = record + out.length;

	write_u16(&out, 0x4500);
	write_uint(&out, length, 2);
	write_fill(&out, 0, 4);
	write_u8(&out, IPDEFTTL);
	write_u8(&out, protocol);
	write_u16(&out, 0);
	write_host(&out, wire, from_master);
	write_host(&out, wire, !from_master);
	set_checksum(header);
	write_bytes(&out, segment->data, segment->length);
	fwrite(record, 1, out.length, file);
	fflush(file);
}

static void write_ports(struct writer *out, bool from_master, unsigned port)
{
	write_u16(out, from_master ? MASTER_PORT : port);
	write_u16(out, from_master ? port : MASTER_PORT);
}

static void write_udp(struct writer *out, bool from_master, unsigned port, size_t length)
{
	write_ports(out, from_master, port);
	write_uint(out, UDP_SIZE + length, 2);
	write_u16(out, 0);
}

void pcap_hart_ip(FILE *file, struct pcap_wire *wire, usec_t time,
		  const struct hart_ip_message *message)
{
	uint8_t segment[MAX_SEGMENT];
	struct writer out = writer_of(segment, sizeof(segment));
	bool from_master = message->type == HART_IP_REQUEST;

	write_udp(&out, from_master, HART_IP_PORT, HART_IP_HEADER_SIZE + message->length);
	hart_ip_write(&out, message);
	write_packet(file, wire, time, from_master, IPPROTO_UDP, &out);
}

void pcap_hart(FILE *file, struct pcap_wire *wire, usec_t time, const uint8_t *frame, size_t length)
{
	unsigned type = frame[0] & 7;
	struct hart_ip_message message = { HART_IP_VERSION, HART_IP_REQUEST, HART_IP_FRAME,
					   .body = frame, .length = length };

	if (type == HART_STX)
		wire->transaction++;
	else
		message.type = type == HART_BACK ? HART_IP_PUBLISH : HART_IP_RESPONSE;
	message.sequence = wire->transaction;
	pcap_hart_ip(file, wire, time, &message);
}

void pcap_modbus(FILE *file, struct pcap_wire *wire, usec_t time, bool from_master,
		 const struct mb_adu *adu)
{
	uint8_t segment[MAX_SEGMENT];
	struct writer out = writer_of(segment, sizeof(segment));

	write_ports(&out, from_master, MB_TCP_PORT);
	write_uint(&out, wire->sent[from_master], 4);
	write_uint(&out, wire->sent[!from_master], 4);
	write_u16(&out, TCP_PUSH_ACK);
	write_u16(&out, UINT16_MAX);
	write_fill(&out, 0, 4);
	write_bytes(&out, adu->bytes, adu->length);
	wire->sent[from_master] += (uint32_t)adu->length;
	write_packet(file, wire, time, from_master, IPPROTO_TCP, &out);
}

void pcap_damaged(FILE *file, struct pcap_wire *wire, usec_t time, const uint8_t *bytes,
		  size_t length)
{
	uint8_t segment[MAX_SEGMENT];
	struct writer out = writer_of(segment, sizeof(segment));

	write_udp(&out, false, DISCARD_PORT, length);
	write_bytes(&out, bytes, length);
	write_packet(file, wire, time, false, IPPROTO_UDP, &out);
}
