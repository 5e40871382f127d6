package transport

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// Redacted stands in for a secret.
const Redacted = "[REDACTED]"

// minSecretLength keeps values such as "1" or "true" from blanking out parts
// of ordinary words. GitLab itself masks nothing under 8 characters.
const minSecretLength = 6

// Address is u without the parts that can hold a secret.
func Address(u *url.URL) string {
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path, RawPath: u.RawPath}).String()
}

// redact removes secrets from text, also as JSON, HTML or a URL would spell them.
func redact(text string, secrets []string) string {
	var forms []string
	for _, secret := range secrets {
		if len(secret) < minSecretLength {
			continue
		}
		quoted, _ := jsontext.AppendQuote(nil, secret) // The error only reports replaced bytes.
		inJSON := string(quoted[1 : len(quoted)-1])
		forms = append(forms, secret, inJSON, railsEscapes.Replace(inJSON), htmlEscapes.Replace(secret), url.QueryEscape(secret))
	}
	// The longest goes first, or a secret that holds another would be left half shown.
	slices.SortFunc(forms, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	for _, form := range forms {
		text = strings.ReplaceAll(text, form, Redacted)
	}
	return text
}

var (
	railsEscapes = strings.NewReplacer("<", `\u003c`, ">", `\u003e`, "&", `\u0026`)
	htmlEscapes  = strings.NewReplacer("<", "&lt;", ">", "&gt;", "&", "&amp;", `"`, "&quot;", "'", "&#39;")
)

// querySecrets returns the values of the parameters that isSecret picks, both
// as written and as decoded.
func querySecrets(u *url.URL, isSecret func(name string) bool) []string {
	var secrets []string
	for pair := range strings.SplitSeq(u.RawQuery, "&") {
		if name, value, _ := strings.Cut(pair, "="); isSecret(name) {
			decoded, _ := url.QueryUnescape(value)
			secrets = append(secrets, value, decoded)
		}
	}
	return secrets
}

// NamesSecret guesses whether a parameter that the caller named holds a secret.
func NamesSecret(name string) bool {
	name = strings.ToLower(name)
	return slices.ContainsFunc([]string{"token", "value", "variables", "password", "secret"},
		func(word string) bool { return strings.Contains(name, word) })
}
