/* What the LM3S6965 (a Cortex-M3) and the micro:bit (a Cortex-M0) both have. */
MEMORY
{
  FLASH : ORIGIN = 0x00000000, LENGTH = 256K
  RAM : ORIGIN = 0x20000000, LENGTH = 16K
}
