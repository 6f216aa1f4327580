package engine

import (
	"context"

	"github.com/suprema/suprema/internal/state/codec"
	"github.com/suprema/suprema/internal/state/object"
)

// A life is what the methods that every object has run on, in place of its state.
type life struct {
	*obj
	version *version
}

func isLifecycle(m *object.Method) bool { return object.IsOwn(m.Name) }

// lifecycleMethods are queued, logged and undone like any others.
func lifecycleMethods() []object.Method {
	remove := func(_ context.Context, s object.State) error {
		*s.(life).version = version{}
		return nil
	}
	return []object.Method{
		{Name: object.Exists, Kind: object.Read, Pure: true, Run: onLife(life.exists)},
		{Name: object.Expiry, Kind: object.Read, Pure: true, Run: onLife(life.expiry)},
		{Name: object.Expire, Kind: object.Update, Pure: true, Run: onLife(life.expire)},
		{Name: object.Compare, Kind: object.Read, Run: onLife(life.compare)},
		{Name: object.Import, Kind: object.Update, Run: onLife(life.take)},
		{Name: object.Delete, Kind: object.Write, Pure: true, Overwrite: true,
			Stage: func(context.Context, string, object.Args) (object.Effect, []byte, error) { return remove, nil, nil }},
	}
}

func onLife(run func(life, []byte) ([]byte, error)) func(context.Context, object.State, object.Args) ([]byte, error) {
	return func(_ context.Context, s object.State, args object.Args) ([]byte, error) {
		if args.JSON {
			return nil, &object.BadCall{Reason: "only its type's own methods take JSON"}
		}
		return run(s.(life), args.Data)
	}
}

func (l life) exists([]byte) ([]byte, error) { return codec.Append(nil, l.family.has(l.version)) }
func (l life) expiry([]byte) ([]byte, error) { return codec.Append(nil, l.version.expires) }

func (l life) expire(args []byte) ([]byte, error) {
	at, _, err := codec.Read[int64](args)
	if err != nil || at < 0 {
		return nil, &object.BadCall{Reason: "an expiry time cannot be read"}
	}
	if at != 0 {
		l.create(l.version)
	}
	l.version.expires = at
	return nil, nil
}
