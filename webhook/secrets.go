package webhook

import (
	"fmt"
	"log/slog"

	"github.com/gitlabci/gitlabci/internal/redact"
)

// These are the twins that package redact describes.
type (
	plainOptions  Options
	plainPipeline Pipeline
	plainEvent    struct {
		ID         string
		Pipeline   *Pipeline
		Job        *Job
		Deployment *Deployment
		Body       string
		Kind       string
	}
)

func (o Options) plain() plainOptions {
	o.Token, o.SigningToken = redact.Text(o.Token), redact.Text(o.SigningToken)
	o.PreviousToken, o.PreviousSigningToken = redact.Text(o.PreviousToken), redact.Text(o.PreviousSigningToken)
	return plainOptions(o)
}

// Format prints o with its tokens redacted.
func (o Options) Format(f fmt.State, verb rune) { redact.Format(f, verb, o.plain()) }

// LogValue logs o with its tokens redacted.
func (o Options) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

// Format prints v with its values redacted.
func (v Variables) Format(f fmt.State, verb rune) { redact.Format(f, verb, redact.Values(v)) }

// LogValue logs v with its values redacted.
func (v Variables) LogValue() slog.Value { return slog.AnyValue(redact.Values(v)) }

func (p Pipeline) plain() plainPipeline {
	p.Variables = redact.Values(p.Variables)
	return plainPipeline(p)
}

// Format prints p with the values of its variables redacted.
func (p Pipeline) Format(f fmt.State, verb rune) { redact.Format(f, verb, p.plain()) }

// LogValue logs p with the values of its variables redacted.
func (p Pipeline) LogValue() slog.Value { return slog.AnyValue(p.plain()) }

// Format prints e with its body and the values of its variables redacted.
func (e Event) Format(f fmt.State, verb rune) {
	redact.Format(f, verb, plainEvent{e.ID, e.Pipeline, e.Job, e.Deployment, redact.Text(e.Body), e.Kind})
}

// LogValue logs e without its body, and with the values of its variables redacted.
func (e Event) LogValue() slog.Value {
	return slog.GroupValue(slog.String("kind", e.Kind), slog.String("id", e.ID),
		ifSet("pipeline", e.Pipeline), ifSet("job", e.Job), ifSet("deployment", e.Deployment))
}

// ifSet returns an attribute that slog ignores when there is no value.
func ifSet[T any](key string, value *T) slog.Attr {
	if value == nil {
		return slog.Attr{}
	}
	return slog.Any(key, value)
}
