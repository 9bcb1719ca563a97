# Each fold writes its history.csv, and nothing leaves the machine.
{}
