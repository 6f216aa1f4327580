package nats

import (
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"

	"github.com/suprema/suprema/transport"
	"github.com/suprema/suprema/transport/internal/attach"
)

// Connect connects to the NATS servers in urls, which has commas between them
// and defaults to nats://127.0.0.1:4222. The connection reconnects for ever,
// and gives a silent server up after 2 to 2.5 s. opts override these settings.
// The caller closes it.
//
// Connect fails at once if no server accepts, with ErrDenied if credentials or
// certificates were refused. Its errors never show a URL's password or token.
func Connect(urls string, opts ...nats.Option) (*nats.Conn, error) {
	servers, shown, err := parseURLs(urls)
	if err != nil {
		return nil, err
	}
	conn, err := nats.Connect(servers, append([]nats.Option{
		nats.Name(serviceName),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(100 * time.Millisecond),
		nats.ReconnectJitter(100*time.Millisecond, 200*time.Millisecond),
		// Counting several missed pings means that a pause of this process alone raises no alarm.
		nats.PingInterval(500 * time.Millisecond),
		nats.MaxPingsOutstanding(4),
		// A blocked write holds the lock that pings need, so it must end as soon.
		nats.FlusherTimeout(2500 * time.Millisecond),
		nats.ReconnectOnFlusherError(),
		// The default handler writes to standard error.
		nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}),
	}, opts...)...)
	if refusesCredentials(err) || refusesTLS(err) {
		return nil, errors.Wrapf(transport.ErrDenied, "connect to NATS at %s: %v", shown, err)
	}
	return conn, errors.Wrapf(err, "connect to NATS at %s", shown)
}

// refusesTLS counts a hang-up too: under TLS 1.3 that can be all that a client
// sees of its certificate's refusal.
func refusesTLS(err error) bool {
	failed := errors.IsAny(err, nats.ErrTLS, nats.ErrSecureConnWanted) && !errors.Is(err, os.ErrDeadlineExceeded)
	return failed || attach.RefusesTLS(err)
}

// parseURLs returns the list for the NATS client, and the same without
// credentials. It refuses whatever would make a part of a secret look like a
// host, and quotes nothing when it does.
func parseURLs(urls string) (servers, shown string, err error) {
	var all, public []string
	for text := range strings.SplitSeq(strings.TrimPrefix(urls, "\ufeff"), ",") {
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		full := text
		if !strings.Contains(text, "://") {
			full = "nats://" + text
		}
		u, err := url.Parse(full)
		// Credentials with a comma in them leave a first half that has a scheme and a second that has none.
		cutAtComma := len(all) > 0 && full != text && strings.Contains(text, "@")
		if err != nil || cutAtComma || u.Hostname() == "" || strings.Contains(u.Path+u.RawQuery+u.Fragment, "@") {
			return "", "", errors.Newf("NATS URL number %d must be like nats://[USER:PASSWORD@]HOST[:PORT], with any of , / ? # %% in credentials percent-escaped", len(all)+1)
		}
		all, public = append(all, text), append(public, u.Scheme+"://"+u.Host)
	}
	if len(all) == 0 {
		return nats.DefaultURL, nats.DefaultURL, nil
	}
	return strings.Join(all, ","), strings.Join(public, ","), nil
}
