package callsyntax

import (
	"encoding/json"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/suprema/suprema/client"
)

var types = map[string][]client.Method{"t": {{Name: "Get"}, {Name: "Set"}}}

var wellFormed = []struct{ text, key, method, args string }{
	{`a/t/alice.Withdraw(100)`, "alice", "Withdraw", `[100]`},
	{"\ufeff  a/t/k.Get( )\r\n", "k", "Get", `[]`},
	{"a/t/k.Put (\r\n\t1 ,\u00a0true,null )", "k", "Put", `[1,true,null]`},
	{`a/t/ann@example.com.Get()`, "ann@example.com", "Get", `[]`},
	{`a/t/x/y z*>.Get()`, "x/y z*>", "Get", `[]`},
	{`a/t/f(x)..Get()`, "f(x).", "Get", `[]`},
	{`a/t/a+b%20%25%2e%C5%BC%0A%00.Get()`, "a+b %.ż\n\x00", "Get", `[]`},
	{`a/t/f.g%281).Get()`, "f.g(1)", "Get", `[]`},
	{`a/t/%.Get()`, "", "Get", `[]`},
	{`a/t/%ff%C5.Get()`, "\xff\xc5", "Get", `[]`},
	{`a/t/%22k%22.Get()`, `"k"`, "Get", `[]`},
	{`a/t/O'Brien, Pat; Jr..Get()`, "O'Brien, Pat; Jr.", "Get", `[]`},
	{`a/t/'tis.Get()`, "'tis", "Get", `[]`},
	{`a/t/12".Get()`, `12"`, "Get", `[]`},
	{`a/t/Al "Red".Get()`, `Al "Red"`, "Get", `[]`},
	{`a/t/{"id":1}.Get()`, `{"id":1}`, "Get", `[]`},
	{`a/t/My Files/2024/v1.Final copy.Get()`, "My Files/2024/v1.Final copy", "Get", `[]`},
	{`a/t/b/t/cache.Get.Get()`, "b/t/cache.Get", "Get", `[]`},
	{`a/t/x%2EGet%20b/t/y.Get()`, "x.Get b/t/y", "Get", `[]`},
	{`a/t/k.Set("1_000",-0,1E+3)`, "k", "Set", `["1_000",-0,1E+3]`},
	{`a/t/żółw🐢.Łap_2()`, "żółw🐢", "Łap_2", `[]`},
	{`a/t/k.Set("b/t/x.Get(1, 2)", "\")", "100%")`, "k", "Set", `["b/t/x.Get(1, 2)","\")","100%"]`},
	{`a/t/k.Set({"a": [1, ")"]},-1.5e3)`, "k", "Set", `[{"a": [1, ")"]},-1.5e3]`},
	{`a/t/k.Set(123456789012345678901234567890)`, "k", "Set", `[123456789012345678901234567890]`},
}

var malformed = []struct {
	text     string
	position int
	cause    string
}{
	{``, 1, "no .Method("},
	{`a/t/k.Get`, 10, "did you mean .Get()"},
	{`a/t/k(1)`, 9, "no .Method("},
	{`t/k.Get()`, 4, "three parts"},
	{`k.Set("a/b/c")`, 2, "three parts"},
	{`'a/t/k.Get()'`, 1, "the quote ' reached"},
	{`‘a/t/k.Get()’`, 1, "the quote ‘ reached"},
	{`a /t/k.Get()`, 1, "home name"},
	{`,`, 1, "remove the ,"},
	{`a/t/k.Set 7`, 10, "did you mean .Set()"},
	{`a/t/k. Set(7)`, 7, "did you mean .Set(...)"},
	{`a/t/k/Set(7)`, 6, "did you mean .Set(...)"},
	{`a/t/"k".Get()`, 5, "did you mean k? If they are part of it, write %22k%22"},
	{`a/t/\"k\".Get()`, 5, "did you mean k?"},
	{`a/t/'k'.Get()`, 5, "did you mean k?"},
	{`a/t/“k l”.Get()`, 5, "did you mean k l?"},
	{`a/t/"k.Get()`, 5, "did you mean k?"},
	{`a/t/k".Get()`, 5, "did you mean k?"},
	{`a/t/"".Get()`, 5, "did you mean %?"},
	{`a/t/user-${id}.Get()`, 10, "did not expand ${id}"},
	{"a/t/k\u200b.Get()", 6, "%E2%80%8B"},
	{"a/t/\xff.Get()", 5, "%FF"},
	{`a/t/k.Get();`, 12, `remove the ";"`},
	{`a/t/k.Get() &&`, 13, `remove the "&&"`},
	{`a/t/k.Get(); b/t/k.Get()`, 12, "quote each call by itself"},
	{`a/t/k.Set(1_000)`, 11, "did you mean 1000?"},
	{`a/t/k.Set(−5)`, 11, "did you mean -5?"},
	{`a/t/k.Set([1_000])`, 13, "remove the _"},
	{`a/t/k.Set(1,000)`, 13, "no separator"},
	{`a/t/k.Set($5)`, 11, "not a JSON number"},
	{`a/t/k.Set(True)`, 11, "true, false or null"},
	{`a/t/k.Set({“a”: 1})`, 12, "straight double quotes"},
	{`a//k.Get()`, 3, "type name"},
	{`a/t/.Get()`, 5, "key is empty"},
	{`a/t/ k.Get()`, 5, "starts with a space"},
	{`a/t/ż .Get()`, 6, "ends with a space"},
	{"a/t/k\nb/t/k.Get()", 6, "line break"},
	{`a/t/100%.Get()`, 8, "%25"},
	{`a/t/%2.Get()`, 5, "two hexadecimal digits"},
	{`a/t/%+1.Get()`, 5, "two hexadecimal digits"},
	{"a/t/k.Set(\"\xff\")", 12, "UTF-8"},
	{`a/t/k.Set(`, 11, "closing parenthesis is missing"},
	{`a/t/k.Set(1`, 12, "closing parenthesis is missing"},
	{`a/t/k.Set(1,)`, 13, "argument 2 is missing"},
	{`a/t/k.Set(,1)`, 11, "argument 1 is missing"},
	{`a/t/k.Set(1 2)`, 13, "a comma or )"},
	{`a/t/k.Set(010)`, 11, "leading zero"},
	{`a/t/k.Set(hello)`, 11, "double quotes"},
	{`a/t/k.Set(“x”)`, 11, "double quotes"},
	{`a/t/k.Set("x)`, 11, "never ends"},
	{`a/t/k.Set([1,x])`, 14, "invalid character 'x'"},
	{`a/t/k.Get())`, 12, "follows the closing parenthesis"},
	// Read from the right, this would be a deposit to the key "x.Withdraw(1) b/t/y".
	{`a/t/x.Withdraw(1) b/t/y.Deposit(1)`, 19, "quote each call by itself"},
}

func TestWellFormedCalls(t *testing.T) {
	for _, c := range wellFormed {
		call, err := Parse(c.text)
		require.NoError(t, err, c.text)
		assert.Equal(t, client.Address{Home: "a", Type: "t", Key: c.key}, call.Address, c.text)
		assert.NoError(t, CheckKey(c.text, types), c.text)
		assert.Equal(t, c.method, call.Method, c.text)
		assert.Equal(t, c.args, string(call.JSON()), c.text)
	}
}

func TestMalformedCallsNameTheCauseAndPosition(t *testing.T) {
	for _, c := range malformed {
		_, err := Parse(c.text)
		var syntax *SyntaxError
		require.ErrorAs(t, err, &syntax, c.text)
		assert.Contains(t, syntax.Cause, c.cause, c.text)
		assert.Equal(t, c.position, syntax.Position, c.text)
	}
}

var swallowed = map[string]string{
	`a/t/x.Get b/t/y.Set(7)`:   "at character 6: this looks like two calls: give .Get its parentheses",
	`a/t/x.Get,b/u/y.Set(7)`:   "give .Get its parentheses",
	`a/t/x.Get; y.Set(7)`:      "give .Get its parentheses",
	`a/t/x.Set 5 b/t/y.Set(7)`: "give .Set its parentheses",
	`a/t/x b/t/y.Set(7)`:       "at character 7: a second address starts here",
	`a/t/x.get&&b/t/y.Set(7)`:  "%26",
	`a/t/x. Get() b/t/y.Get()`: "second address",
	`a/t/x’ ‘b/t/y.Set(7)`:     "second address",
	`a/t/x,b/t/y`:              "%2C",
}

func TestAKeyCannotSwallowAnotherCall(t *testing.T) {
	for text, cause := range swallowed {
		assert.ErrorContains(t, CheckKey(text, types), cause, text)
	}
}

func TestAddresses(t *testing.T) {
	address, err := ParseAddress(" a/t/x.y%20/z\n")
	require.NoError(t, err)
	assert.Equal(t, client.Address{Home: "a", Type: "t", Key: "x.y /z"}, address)
	_, err = ParseAddress("a/t/k.Get()")
	assert.ErrorContains(t, err, "an address has no method")
}

func FuzzParse(f *testing.F) {
	for _, c := range wellFormed {
		f.Add(c.text)
	}
	for _, c := range malformed {
		f.Add(c.text)
	}
	for text := range swallowed {
		f.Add(text)
	}
	for _, key := range []string{`"k"`, `“k”`, `“k`, `%`, "\ufffd"} {
		f.Add(key)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if call, err := Parse(text); err == nil {
			var args []json.RawMessage
			require.NoError(t, json.Unmarshal(call.JSON(), &args))
			require.Len(t, args, len(call.Args))
			requireRoundTrip(t, call)
		} else {
			var syntax *SyntaxError
			require.ErrorAs(t, err, &syntax)
			require.GreaterOrEqual(t, syntax.Position, 1)
			require.LessOrEqual(t, syntax.Position, utf8.RuneCountInString(text)+1)
		}
		// Any text is a key.
		requireRoundTrip(t, Call{Address: client.Address{Home: "a", Type: "t", Key: text}, Method: "Get"})
	})
}

func requireRoundTrip(t *testing.T, call Call) {
	require.False(t, strings.ContainsFunc(call.Target(), unicode.IsControl))
	require.NotContains(t, call.Target(), "'")
	require.NoError(t, CheckKey(call.Target()+"()", types))
	again, err := Parse(call.Target() + "(" + strings.Join(call.Args, ", ") + ")")
	require.NoError(t, err)
	require.Equal(t, call, again)
}
