# One process a device. Add trainer.accelerator=gpu, and trainer.num_nodes for several machines.
strategy: ddp
devices: 2
