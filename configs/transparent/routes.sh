#!/bin/sh
# Delivers locally what the firewall rules have marked. Run it once after each boot.
set -e
ip rule add fwmark 0x554 lookup 554
ip route add local default dev lo table 554
