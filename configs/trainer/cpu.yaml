# Any argument of Lightning's Trainer can stand here.
accelerator: cpu
devices: 1
