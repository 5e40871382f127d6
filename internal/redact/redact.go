// Package redact lets a type that holds a secret print and log without it.
//
// Such a type T has a twin named plainT, with the same fields and no methods. Its
// Format and LogValue copy it to the twin, replace the secrets there, and leave the
// rest to fmt and slog.
package redact

import (
	"fmt"
	"io"
	"maps"
	"strings"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// Text returns a placeholder for a secret, or "" if there is none.
func Text[Secret string | []byte](secret Secret) string {
	if len(secret) == 0 {
		return ""
	}
	return transport.Redacted
}

// Optional is Text for a secret that can be left unset.
func Optional(secret *string) *string {
	if secret == nil {
		return nil
	}
	return new(Text(*secret))
}

// Values returns a copy of secrets with a placeholder for each value.
func Values(secrets map[string]string) map[string]string {
	shown := maps.Clone(secrets)
	for key, value := range shown {
		shown[key] = Text(value)
	}
	return shown
}

// Format prints a twin under the name of the real type. It takes %s for %v.
func Format[Twin any](f fmt.State, verb rune, twin Twin) {
	if verb == 's' {
		verb = 'v'
	}
	text, name := fmt.Sprintf(fmt.FormatString(f, verb), twin), fmt.Sprintf("%T", twin)
	if rest, named := strings.CutPrefix(text, name); named {
		text = strings.Replace(name, ".plain", ".", 1) + rest
	}
	_, _ = io.WriteString(f, text)
}
