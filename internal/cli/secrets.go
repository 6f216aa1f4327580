package cli

import (
	"crypto/tls"
	"crypto/x509"
	"io"
	"io/fs"
	"os"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/cockroachdb/errors"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nkeys"
	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const maxFileBytes = 4 << 20

// readText reads a file as any editor or shell may have saved it. Its errors
// name the flag and not the path, which may be the secret itself, given by mistake.
func readText(flag, path string) (string, error) {
	var data []byte
	file, err := os.Open(path)
	if err == nil {
		defer file.Close()
		data, err = io.ReadAll(io.LimitReader(transform.NewReader(file, textunicode.BOMOverride(transform.Nop)), maxFileBytes+1))
	}
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		err = pathErr.Err
	}
	text := trim(strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(string(data)))
	switch {
	case err != nil:
		return "", usagef("cannot read the file given to --%s: %v", flag, err)
	case len(data) > maxFileBytes:
		return "", usagef("the file given to --%s is larger than %d MiB", flag, maxFileBytes>>20)
	case text == "":
		return "", usagef("the file given to --%s is empty", flag)
	case !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\ufffd"):
		return "", usagef("the file given to --%s is not text: save it as UTF-8", flag)
	}
	return text, nil
}

func readToken(flag, path string) (string, error) {
	token, err := readText(flag, path)
	if err == nil && strings.ContainsFunc(token, unicode.IsControl) {
		return "", usagef("the file given to --%s must hold the token alone, on one line", flag)
	}
	return token, err
}

// loadTLS returns the settings for dialling and for listening. Either is nil if the flags ask for none.
func loadTLS(certFile, keyFile, caFile string) (dial, listen *tls.Config, err error) {
	if certFile == "" && caFile == "" {
		return nil, nil, nil
	}
	dial = &tls.Config{MinVersion: tls.VersionTLS12}
	if caFile != "" {
		ca, err := readText("tls-ca", caFile)
		if err != nil {
			return nil, nil, err
		}
		if dial.RootCAs = x509.NewCertPool(); !dial.RootCAs.AppendCertsFromPEM([]byte(ca)) {
			return nil, nil, usagef("the file given to --tls-ca holds no PEM certificate")
		}
	}
	if certFile == "" {
		return dial, nil, nil
	}
	cert, err := readText("tls-cert", certFile)
	if err != nil {
		return nil, nil, err
	}
	key, err := readText("tls-key", keyFile)
	if err != nil {
		return nil, nil, err
	}
	pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
	if err != nil {
		return nil, nil, usagef("--tls-cert and --tls-key: %v", err)
	}
	dial.Certificates = []tls.Certificate{pair}
	listen = &tls.Config{MinVersion: tls.VersionTLS12, Certificates: dial.Certificates}
	if caFile != "" {
		listen.ClientCAs, listen.ClientAuth = dial.RootCAs, tls.RequireAndVerifyClientCert
	}
	return dial, listen, nil
}

func readSeed(flag, path string) (text string, key nkeys.KeyPair, err error) {
	if text, err = readText(flag, path); err != nil {
		return "", nil, err
	}
	text += "\n"
	if key, err = nkeys.ParseDecoratedUserNKey([]byte(text)); err != nil {
		return "", nil, usagef("the file given to --%s holds no NATS user seed", flag)
	}
	return text, key, nil
}

func loadCreds(path string) (nats.Option, error) {
	text, _, err := readSeed("nats-creds", path)
	if err != nil {
		return nil, err
	}
	// Finding no JWT, the NATS client would send the whole file in its place, seed and all.
	if jwt, err := nkeys.ParseDecoratedJWT([]byte(text)); err != nil || strings.Count(jwt, ".") != 2 || strings.Contains(jwt, "\n") {
		return nil, usagef("the file given to --nats-creds holds no user JWT: a seed alone goes with --nats-nkey")
	}
	return nats.UserCredentialBytes([]byte(text)), nil
}

func loadNkey(path string) (nats.Option, error) {
	_, key, err := readSeed("nats-nkey", path)
	if err != nil {
		return nil, err
	}
	public, err := key.PublicKey()
	return nats.Nkey(public, key.Sign), errors.Wrap(err, "--nats-nkey")
}
