package cli_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestBadUsageExitsWith2AndNamesTheCause(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	s.defaultNATS = refusingAddr(t)
	dir := filepath.Join(t.TempDir(), "data")
	for line, cause := range map[string]string{
		"stats":                            "status",
		"tx":                               "one CALL or more",
		"tx --wat":                         "unknown flag",
		"tx --timeout 30 a/t/k.Get()":      "such as 30s",
		"tx --timeout 0s a/t/k.Get()":      "positive",
		"tx --declare a a/t/k.Get()":       "three parts",
		"status --nats ADDR --peer a=ADDR": "--peer and --nats cannot be used together",
		"status --peer a=ADDR --nats-user u --nats-password p": "cannot be used together",
		"status --peer a":                                          "HOME=HOST:PORT",
		"status --peer a=nowhere":                                  "HOST:PORT",
		"status --peer a=ADDR --peer a=127.0.0.1:0":                "two addresses",
		"status --token t --token-file f":                          "cannot be used together",
		"status --token t --nats-creds f":                          "cannot be used together",
		"status --tls-cert f":                                      "--tls-cert needs --tls-key",
		"status --nats-user u":                                     "needs --nats-password",
		"status --token-file missing":                              "cannot read the file given to --token-file",
		"status a.b":                                               "home name",
		"spread":                                                   "TYPE=HOME,HOME...",
		"spread account a,b":                                       "TYPE=HOME,HOME...",
		"spread account=nats://a":                                  "TYPE=HOME,HOME...",
		"spread account=,":                                         "no homes",
		"spread =a,b":                                              "type name",
		"spread account=a;b":                                       "home name",
		"spread account=a,b counter=a,b":                           "one family at a time",
		"tx **/account/k.Balance()":                                "home name",
		"delete a/*/k":                                             "type name",
		"demo --transport udp":                                     "nats or tcp",
		"node":                                                     "--name is required",
		"node a":                                                   "no arguments",
		"node --name a.b":                                          "letters, digits",
		"node --name a --data=":                                    "--data is empty",
		"node --name a --embed-nats :0 --nats ADDR":                "cannot be used together",
		"node --name a --embed-nats :0 --listen :0":                "cannot be used together",
		"node --name a --listen :0 --nats ADDR":                    "cannot be used together",
		"node --name a --embed-nats :0 --jetstream":                "cannot be used together",
		"node --name a --jetstream":                                "--jetstream needs --nats",
		"node --name a --nats ADDR --jetstream --data DIR":         "cannot be used together",
		"node --name a --nats ADDR --jetstream --replicas 6":       "1 to 5",
		"node --name a --standby":                                  "needs --jetstream",
		"node --name a --replicas 3":                               "needs --jetstream",
		"node --name a --peer b=ADDR":                              "needs --listen",
		"node --name a --pprof":                                    "needs --http",
		"node --name a --lease 1ms":                                "between 100ms and 24h",
		"node --name a --max-queue 0":                              "positive",
		"node --name a --max-queue 1KiB":                           "positive whole number",
		"node --name a --max-value-bytes 1MB":                      "MiB",
		"node --name a --max-value-bytes 1GiB":                     "must be between",
		"node --name a --max-buffer-bytes 9999999999999GiB":        "positive whole number",
		"node --name a --spread acount=a,b":                        "Did you mean account?",
		"node --name a --spread account=b,c":                       "leaves out this home",
		"node --name a --spread account=":                          "no homes",
		"node --name a --spread account=a --spread account=a":      "twice",
		"node --name a --log-format xml":                           "text or json",
		"node --name a --log-level loud":                           "debug, info",
		"node --name a --listen 7000":                              "HOST:PORT",
		"node --name a --data DIR --listen 0.0.0.0:0":              "--insecure",
		"node --name a --data DIR --embed-nats 0.0.0.0:0":          "--insecure",
		"node --name a --data DIR --token t --http 0.0.0.0:0":      "--insecure",
		"status --namespace a*":                                    "namespace",
		"node --name a --data DIR --embed-nats :0 --namespace a..": "namespace",
	} {
		args := strings.Fields(line)
		for i := range args {
			args[i] = strings.NewReplacer("ADDR", s.defaultNATS, "DIR", dir).Replace(args[i])
		}
		p := s.run(2, args...).says(cause, "--help")
		assert.Empty(t, p.stdout.String(), line)
	}
	assert.NoDirExists(t, dir)
}

func TestAFlagBeatsTheEnvironment(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	a := s.setenv(map[string]string{"SUPREMA_NAME": "\ufeffa\r\n", "SUPREMA_LISTEN": ":0", "SUPREMA_STANDBY": "false", "SUPREMA_DATA": ""}).start("node").ready()
	// --listen overrules the other transport, and the variables that go with it.
	b := s.setenv(map[string]string{
		"SUPREMA_NAME": "other", "SUPREMA_NATS": refusingAddr(t), "SUPREMA_NAMESPACE": "x", "SUPREMA_JETSTREAM": "1", "SUPREMA_REPLICAS": "3",
	}).node("b", "--listen", ":0", "--data", t.TempDir())
	peers := "a=" + a.address("listen") + " b=" + b.address("listen")

	s = s.setenv(map[string]string{"SUPREMA_PEER": peers, "SUPREMA_JSON": "true"})
	assert.Equal(t, "[0,0]\n", s.run(0, "tx", "a/counter/n.Get()", "b/counter/n.Get()").stdout.String())
	assert.Contains(t, s.run(0, "tx", "--json=false", "a/counter/n.Get()").stdout.String(), "committed")
	assert.Len(t, decodeStatus(s.run(0, "status", "--peer", "b="+b.address("listen"))), 1)

	s.env["SUPREMA_NATS"] = refusingAddr(t)
	s.run(2, "status").says("SUPREMA_PEER and SUPREMA_NATS cannot be used together")
	s.setenv(map[string]string{"SUPREMA_TIMEOUT": "soon"}).run(2, "status").says("SUPREMA_TIMEOUT", "such as 30s")
	assert.Equal(t, "tcp out.html", s.setenv(map[string]string{"SUPREMA_TRANSPORT": "tcp"}).run(0, "demo", "--timeline", "out.html").stdout.String())
}

func TestVersionAndCompletion(t *testing.T) {
	t.Parallel()
	s := newShell(t)
	assert.Regexp(t, `^suprema \S+ go1\.\S+.* \w+/\w+\n$`, s.run(0, "version").stdout.String())
	assert.Contains(t, s.run(0, "completion", "bash").stdout.String(), "__start_suprema")
	assert.Contains(t, s.run(0, "__complete", "demo", "--transport", "").stdout.String(), "nats\ntcp\n")
}

func TestEveryCommandHasExamplesAndEveryFlagIsDocumented(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/cli.md")
	require.NoError(t, err)
	for _, command := range []string{"node", "tx", "status", "outcome", "abort", "gone", "spread", "demo"} {
		help := newShell(t).run(0, command, "--help").stdout.String()
		assert.Contains(t, help, "Examples:\n  suprema "+command)
		for _, flag := range regexp.MustCompile(`(?m)^      (--[a-z-]+)`).FindAllStringSubmatch(help, -1) {
			assert.Regexp(t, "`"+flag[1]+"[ `]", string(page))
		}
	}
}
