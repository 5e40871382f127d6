package gitlabci

import (
	"fmt"
	"io"
	"log/slog"
	"strings"

	"github.com/gitlabci/gitlabci/internal/transport"
)

// The types that hold a secret print and log without it. As JSON they keep it,
// since they must survive being saved. Each has a twin without methods, which
// fmt and slog then treat as any other struct.
type (
	plainVariable          Variable
	plainTrigger           Trigger
	plainRunTriggerOptions RunTriggerOptions
	plainRunner            Runner
	plainRunnerToken       RunnerToken
)

func redacted(secret string) string {
	if secret == "" {
		return ""
	}
	return transport.Redacted
}

// formatPlain prints a twin under the name of the real type.
func formatPlain[T any](f fmt.State, verb rune, twin T) {
	if verb == 's' {
		verb = 'v'
	}
	text := fmt.Sprintf(fmt.FormatString(f, verb), twin)
	if rest, named := strings.CutPrefix(text, "gitlabci.plain"); named {
		text = "gitlabci." + rest
	}
	_, _ = io.WriteString(f, text)
}

func (v Variable) plain() plainVariable {
	if v.Masked || v.Hidden {
		v.Value = redacted(v.Value)
	}
	return plainVariable(v)
}

// Format prints v with a masked value redacted, whatever the verb.
func (v Variable) Format(f fmt.State, verb rune) { formatPlain(f, verb, v.plain()) }

// LogValue logs v with a masked value redacted.
func (v Variable) LogValue() slog.Value { return slog.AnyValue(v.plain()) }

func (t Trigger) plain() plainTrigger {
	t.Token = redacted(t.Token)
	return plainTrigger(t)
}

// Format prints t with its token redacted, whatever the verb.
func (t Trigger) Format(f fmt.State, verb rune) { formatPlain(f, verb, t.plain()) }

// LogValue logs t with its token redacted.
func (t Trigger) LogValue() slog.Value { return slog.AnyValue(t.plain()) }

func (o RunTriggerOptions) plain() plainRunTriggerOptions {
	variables := make(map[string]string, len(o.Variables))
	for key, value := range o.Variables {
		variables[key] = redacted(value)
	}
	o.Token, o.Variables = redacted(o.Token), variables
	return plainRunTriggerOptions(o)
}

// Format prints o with its token and variable values redacted, whatever the verb.
func (o RunTriggerOptions) Format(f fmt.State, verb rune) { formatPlain(f, verb, o.plain()) }

// LogValue logs o with its token and variable values redacted.
func (o RunTriggerOptions) LogValue() slog.Value { return slog.AnyValue(o.plain()) }

func (r Runner) plain() plainRunner {
	r.Token = redacted(r.Token)
	return plainRunner(r)
}

// Format prints r with any token redacted, whatever the verb.
func (r Runner) Format(f fmt.State, verb rune) { formatPlain(f, verb, r.plain()) }

// LogValue logs r with any token redacted.
func (r Runner) LogValue() slog.Value { return slog.AnyValue(r.plain()) }

func (t RunnerToken) plain() plainRunnerToken {
	t.Token = redacted(t.Token)
	return plainRunnerToken(t)
}

// Format prints t with the token redacted, whatever the verb.
func (t RunnerToken) Format(f fmt.State, verb rune) { formatPlain(f, verb, t.plain()) }

// LogValue logs t with the token redacted.
func (t RunnerToken) LogValue() slog.Value { return slog.AnyValue(t.plain()) }
