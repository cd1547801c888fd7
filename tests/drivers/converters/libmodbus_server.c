/* A table of registers and coils served by libmodbus, on the serial device that is named or else
   on a free loopback TCP port. It prints that port, then every register or coil that changes. */
#include <arpa/inet.h>
#include <modbus.h>
#include <stdio.h>

#define SIZE 0x2200

int main(int argc, char **argv)
{
    modbus_mapping_t *map = modbus_mapping_new(32, 0, SIZE, 0);
    modbus_t *line = argc > 1 ? modbus_new_rtu(argv[1], 19200, 'N', 8, 2)
                              : modbus_new_tcp("127.0.0.1", 0);
    static uint16_t registers[SIZE];
    static uint8_t coils[32], request[MODBUS_TCP_MAX_ADU_LENGTH];
    int address, value, size;

    setbuf(stdout, NULL);
    while (scanf("%d %d", &address, &value) == 2)
        registers[address] = map->tab_registers[address] = value;

    if (argc > 1) {
        modbus_set_slave(line, 1);
        if (modbus_connect(line) < 0)
            return 1;
        puts("0");
    } else {
        struct sockaddr_in own;
        socklen_t own_size = sizeof own;
        int listener = modbus_tcp_listen(line, 1);
        getsockname(listener, (struct sockaddr *)&own, &own_size);
        printf("%d\n", ntohs(own.sin_port));
        modbus_tcp_accept(line, &listener);
    }

    while ((size = modbus_receive(line, request)) >= 0) {
        modbus_reply(line, request, size, map);
        for (address = 0; address < SIZE; address++)
            if (registers[address] != map->tab_registers[address])
                printf("register %d %d\n", address, registers[address] = map->tab_registers[address]);
        for (address = 0; address < 32; address++)
            if (coils[address] != map->tab_bits[address])
                printf("coil %d %d\n", address, coils[address] = map->tab_bits[address]);
    }
    return 0;
}
