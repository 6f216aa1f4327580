package nats

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/micro"

	"github.com/suprema/suprema/transport/internal/attach"
)

const (
	serviceName = "suprema"
	// serviceVersion is the version of the subject layout.
	serviceVersion = "1.0.0"

	maxHomes = 8192
	// Nothing says how many homes there are, so Homes listens until answers stop.
	firstAnswerWait = time.Second
	nextAnswerWait  = 150 * time.Millisecond
)

func (e *endpoint) Homes(ctx context.Context) ([]string, error) {
	if err := e.callbacks.Err(); err != nil {
		return nil, err
	}
	ask, answer := e.subject(kindList, everyHome, verbAsk), e.subject(kindList, rand.Text(), verbAnswer)
	before := e.conn.LastError()
	answers := make(chan *nats.Msg, maxHomes)
	sub, err := e.conn.ChanSubscribe(answer, answers)
	if err != nil {
		return nil, e.explain(err)
	}
	defer sub.Unsubscribe() //nolint:errcheck // It fails only if the subscription has ended already.
	start := time.Now()
	if err := e.conn.PublishRequest(ask, answer, nil); err != nil {
		return nil, e.explain(err)
	}
	if err := e.confirm(ctx, before, ask, answer); err != nil {
		return nil, err
	}
	homes := map[string]bool{}
	quiet := time.NewTimer(firstAnswerWait)
	defer quiet.Stop()
	var wait time.Duration
	for len(homes) < maxHomes {
		select {
		case m := <-answers:
			if noResponders(m) {
				return nil, nil
			}
			if wait == 0 {
				wait = min(nextAnswerWait+2*time.Since(start), firstAnswerWait)
			}
			if home := string(m.Data); !homes[home] && attach.IsName(home) {
				homes[home] = true
				quiet.Reset(wait)
			}
		case <-quiet.C:
			if len(answers) == 0 || time.Since(start) > serverTimeout {
				return slices.Sorted(maps.Keys(homes)), nil
			}
			quiet.Reset(wait)
		case <-ctx.Done():
			return nil, errors.Wrap(ctx.Err(), "list homes")
		}
	}
	return slices.Sorted(maps.Keys(homes)), nil
}

// advertise subscribes a home to Homes and to the NATS services protocol, and
// returns the loop that answers. It uses micro's subjects and types but not
// micro.AddService, which replaces the closed and error handlers of the
// application's connection. A home whose permissions lack these subjects still serves.
func (e *endpoint) advertise() (answer func(), err error) {
	answerers := map[string]func() []byte{
		e.subject(kindList, everyHome, verbAsk): func() []byte { return []byte(e.home) },
	}
	for verb, describe := range e.serviceDescriptions() {
		for _, scope := range [][2]string{{"", ""}, {serviceName, ""}, {serviceName, e.id}} {
			subject, err := micro.ControlSubject(verb, scope[0], scope[1])
			if err != nil {
				return nil, errors.WithStack(err)
			}
			answerers[subject] = func() []byte {
				text, _ := json.Marshal(describe()) // plain structs always encode
				return text
			}
		}
	}
	requests := make(chan *nats.Msg, 1024)
	for subject := range answerers {
		sub, err := e.conn.ChanSubscribe(subject, requests)
		if err != nil {
			return nil, e.explain(err)
		}
		e.subs = append(e.subs, sub)
	}
	return func() {
		for {
			select {
			case m := <-requests:
				_ = m.Respond(answerers[m.Sub.Subject]()) // the asker treats it as lost
			case <-e.life.Done():
				return
			}
		}
	}, nil
}

func (e *endpoint) serviceDescriptions() map[micro.Verb]func() any {
	const endpointName = "messages"
	started := time.Now().UTC()
	subject := e.subject(kindHome, e.home, verbMessage)
	identity := micro.ServiceIdentity{
		Name: serviceName, ID: e.id, Version: serviceVersion,
		Metadata: map[string]string{"home": e.home, "namespace": e.namespace},
	}
	return map[micro.Verb]func() any{
		micro.PingVerb: func() any {
			return micro.Ping{ServiceIdentity: identity, Type: micro.PingResponseType}
		},
		micro.InfoVerb: func() any {
			return micro.Info{
				ServiceIdentity: identity, Type: micro.InfoResponseType, Description: "Suprema home " + e.home,
				Endpoints: []micro.EndpointInfo{{Name: endpointName, Subject: subject}},
			}
		},
		micro.StatsVerb: func() any {
			return micro.Stats{
				ServiceIdentity: identity, Type: micro.StatsResponseType, Started: started,
				Endpoints: []*micro.EndpointStats{{
					Name: endpointName, Subject: subject,
					NumRequests: int(e.received.Load()), NumErrors: int(e.malformed.Load()),
				}},
			}
		},
	}
}
