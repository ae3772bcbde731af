"""The rules by which several weight vectors become one."""
