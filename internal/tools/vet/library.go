package vet

import (
	"go/types"
	"regexp"
	"strings"
)

// modifiesFirst matches the functions of the standard library that modify their
// receiver or first argument.
var modifiesFirst = regexp.MustCompile(`^(` + strings.Join([]string{
	`sort\.(Ints|Strings|Float64s|Slice|SliceStable|Sort|Stable)`,
	`slices\.(Sort.*|Reverse|Delete.*|Compact.*|Insert|Replace)`,
	`maps\.DeleteFunc`,
	`container/heap\..*`,
	`container/list\.List\.(Push.*|Insert.*|Move.*|Remove|Init)`,
	`(bytes\.Buffer|strings\.Builder)\.(Write|WriteString|WriteByte|WriteRune|Read.*|Next|Reset|Truncate|Grow)`,
	`sync/atomic\.(\w+\.)?(Add|And|Or|Store|Swap|CompareAndSwap)\w*`,
	`sync\.Map\.(Store|Swap|Delete|Clear|LoadOr.*|LoadAnd.*|CompareAnd.*)`,
	`expvar\.\w+\.(Add.*|Set|Delete)`,
	`math/rand(/v2)?\.(Rand|PCG|ChaCha8)\.(Int.*|Uint.*|Float.*|Perm|Shuffle|Seed|Read)`,
}, "|") + `)$`)

// fillsReceiver matches the methods that, by convention, do so wherever they have a pointer for a receiver.
var fillsReceiver = regexp.MustCompile(`\.(Scan|Unmarshal\w*|GobDecode|Reset)$`)

// libraryEffects knows the collections, and the commonest modifiers in the standard
// library. If the result is not Known, the rest is left to guessEffects.
func libraryEffects(f function, i int) (effects, bool) {
	name := f.name()
	switch strings.TrimPrefix(name, modulePath+"/") {
	case "objects.Map.Put", "objects.Map.Delete", "objects.Queue.Push", "maps.Copy", "maps.Insert":
		return effects{Known: i == 0, Modifies: wholeIf(i == 0)}, true
	case "objects.Queue.Pop":
		return effects{Known: true, Reads: whole(), Modifies: whole()}, true
	case "encoding/json.Unmarshal":
		return effects{Modifies: wholeIf(i == 1)}, true
	}
	switch {
	case strings.HasPrefix(name, objectsPath+"."):
		return effects{Known: true, Reads: whole()}, true
	case strings.HasPrefix(name, "slices.Sorted"):
	case modifiesFirst.MatchString(name):
		return effects{Modifies: wholeIf(i == 0)}, true
	case fillsReceiver.MatchString(name) && f.receiver() != nil && f.body == nil && is[*types.Pointer](f.obj.Signature().Recv().Type()) && i == 0:
		return effects{Modifies: whole()}, true
	case strings.HasPrefix(name, "math/big.") && f.receiver() != nil:
		// A method there returns its receiver just when it has set it.
		signature := f.obj.Signature()
		if i == 0 && signature.Results().Len() > 0 && types.Identical(signature.Results().At(0).Type(), signature.Recv().Type()) {
			return effects{Known: true, Modifies: whole(), Sets: whole()}, true
		}
		return effects{Known: true, Reads: whole()}, true
	}
	return effects{}, false
}

var (
	doesIO = regexp.MustCompile(`^(` + strings.Join([]string{
		`fmt\.(Print|Scan).*`,
		`log\.(Logger\.)?(Print|Fatal|Panic|Output).*`,
		`log/slog\.(Logger\.)?(Debug|Info|Warn|Error|Log|LogAttrs)(Context)?`,
		`os\.((File|Root|Process)\..*|(Open|Create|Read|Write|Remove|Mkdir|Ch).*|Rename|Link|Symlink|Truncate|Stat|Lstat|CopyFS|Pipe)`,
		`os\.(Setenv|Unsetenv|Clearenv|StartProcess|Exit)`,
		`io/ioutil\.(ReadFile|ReadDir|WriteFile|Temp.*)`,
		`os/exec\.Cmd\.(Run|Start|Output|CombinedOutput)`,
		`(net|crypto/tls)\.((Dial|Listen|Lookup).*|(Resolver|\w*Conn)\..*)`,
		`net/http\.((Client\.)?(Do|Get|Head|Post|PostForm)|(Server\.)?(ListenAndServe|Serve)(TLS)?)`,
		`net/smtp\.(SendMail|Dial|Client\..*)`,
		`database/sql\.(Open|OpenDB|(DB|Conn|Tx|Stmt)\..*)`,
	}, "|") + `)$`)
	startsGoroutine = regexp.MustCompile(`^(sync\.WaitGroup\.Go|golang\.org/x/sync/errgroup\.Group\.(Try)?Go|(time|context)\.AfterFunc)$`)
	callsObjects    = regexp.MustCompile(`^` + regexp.QuoteMeta(clientPath) + `\.(Within|Call|Issue|Connect|(Client|Tx|Handle)\..*)$`)
)

// libraryImpurity knows Suprema's own packages, and the commonest I/O in the standard library.
func libraryImpurity(f function) (impurity string, known bool) {
	switch name := f.name(); {
	case doesIO.MatchString(name):
		return "does I/O with " + name, true
	case startsGoroutine.MatchString(name):
		return goroutine, true
	case callsObjects.MatchString(name):
		return "calls another object", true
	default:
		return "", strings.HasPrefix(name, clientPath+".") || strings.HasPrefix(name, objectsPath+".")
	}
}

func wholeIf(b bool) []string {
	if b {
		return whole()
	}
	return nil
}
