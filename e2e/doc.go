// Package e2e tests real suprema and nats-server processes on loopback.
//
// E2E_SIZE=long selects the long size, and E2E_SEED repeats a run's random
// choices. Run it with -count=1: the test cache cannot see the programs that it builds.
package e2e
