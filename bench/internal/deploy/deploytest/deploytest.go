// Package deploytest lets a test binary be the children of a deployment.
package deploytest

import (
	"os"
	"testing"

	"go.uber.org/goleak"

	"github.com/suprema/suprema/bench/internal/deploy"
)

// Main is the body of a TestMain.
func Main(m *testing.M, programs ...deploy.Program) {
	deploy.RunIfChild(programs...)
	// Each child would otherwise linger for a second under the race detector.
	if err := os.Setenv("GORACE", os.Getenv("GORACE")+" atexit_sleep_ms=0"); err != nil {
		panic(err)
	}
	goleak.VerifyTestMain(m)
}
