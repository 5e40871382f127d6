package webhook

import (
	"fmt"
	"log/slog"
	"maps"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// Each type that holds a secret has a twin without methods, which fmt and slog
// treat as any other value. The twin is made with its secrets redacted.
type (
	plainOptions  Options
	plainPipeline Pipeline
	plainEvent    struct {
		ID         string
		Pipeline   *Pipeline
		Job        *Job
		Deployment *Deployment
		Body       string
	}
)

func redacted[Secret string | []byte](secret Secret) string {
	if len(secret) == 0 {
		return ""
	}
	return transport.Redacted
}

func formatPlain[Twin any](f fmt.State, verb rune, twin Twin) {
	if verb == 's' {
		verb = 'v'
	}
	fmt.Fprintf(f, fmt.FormatString(f, verb), twin)
}

func (o Options) plain() plainOptions {
	o.Token, o.SigningToken = redacted(o.Token), redacted(o.SigningToken)
	return plainOptions(o)
}

// Format prints o with its tokens redacted.
func (o Options) Format(f fmt.State, verb rune) { formatPlain(f, verb, o.plain()) }

// LogValue logs o with its tokens redacted.
func (o Options) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (v Variables) plain() map[string]string {
	plain := maps.Clone(v)
	for key, value := range plain {
		plain[key] = redacted(value)
	}
	return plain
}

// Format prints v with its values redacted.
func (v Variables) Format(f fmt.State, verb rune) { formatPlain(f, verb, v.plain()) }

// LogValue logs v with its values redacted.
func (v Variables) LogValue() slog.Value { return slog.AnyValue(v.plain()) }

func (p Pipeline) plain() plainPipeline {
	p.Variables = p.Variables.plain()
	return plainPipeline(p)
}

// Format prints p with the values of its variables redacted.
func (p Pipeline) Format(f fmt.State, verb rune) { formatPlain(f, verb, p.plain()) }

// LogValue logs p with the values of its variables redacted.
func (p Pipeline) LogValue() slog.Value { return slog.AnyValue(p.plain()) }

// Format prints e with its body and the values of its variables redacted.
func (e Event) Format(f fmt.State, verb rune) {
	formatPlain(f, verb, plainEvent{e.ID, e.Pipeline, e.Job, e.Deployment, redacted(e.Body)})
}

// LogValue logs e without its body, and with the values of its variables redacted.
func (e Event) LogValue() slog.Value {
	return slog.GroupValue(slog.String("id", e.ID), ifSet("pipeline", e.Pipeline), ifSet("job", e.Job), ifSet("deployment", e.Deployment))
}

// ifSet returns an attribute that slog ignores when there is no value.
func ifSet[T any](key string, value *T) slog.Attr {
	if value == nil {
		return slog.Attr{}
	}
	return slog.Any(key, value)
}
