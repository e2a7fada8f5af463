// SPDX-License-Identifier: MIT
/*
 * Captures for Wireshark, which knows both protocols only on a network. So each wire becomes a
 * pair of made-up hosts: HART frames travel in HART-IP, and Modbus PDUs in Modbus TCP.
 */
#ifndef HARTGW_CTL_PCAP_H
#define HARTGW_CTL_PCAP_H
#include <stdio.h>

#include "hartgw/hart/ip.h"
#include "hartgw/modbus/mbap.h"
#include "hartgw/points/table.h"

/* One wire's two ends: the master is 127.N.N.1 and the devices 127.N.N.2. */
struct pcap_wire {
	unsigned number; /* from 1 */
	uint16_t transaction;
	uint32_t sent[2]; /* TCP's count of bytes, by `from_master` */
};

void pcap_start(FILE *file);
/* `time` is since 1970. */
void pcap_hart(FILE *file, struct pcap_wire *wire, usec_t time, const uint8_t *frame,
	       size_t length);
void pcap_hart_ip(FILE *file, struct pcap_wire *wire, usec_t time,
		  const struct hart_ip_message *message);
void pcap_modbus(FILE *file, struct pcap_wire *wire, usec_t time, bool from_master,
		 const struct mb_adu *adu);
/* Goes to the discard port, where it is shown as bytes and never as values. */
void pcap_damaged(FILE *file, struct pcap_wire *wire, usec_t time, const uint8_t *bytes,
		  size_t length);

#endif
