package webhook_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/webhook"
)

func TestSecretsDoNotPrintOrLog(t *testing.T) {
	t.Parallel()
	const secret = "hunter2-value"
	event := parse(t, fixture(t, "pipeline"))
	opts := webhook.Options{Token: secret, SigningToken: "whsec_" + base64.StdEncoding.EncodeToString([]byte(secret))}
	opts.PreviousToken, opts.PreviousSigningToken = opts.Token, opts.SigningToken
	forms := []string{
		secret, hex.EncodeToString([]byte(secret)), strings.Trim(fmt.Sprintf("%d", []byte(secret)), "[]"), "0x68, 0x75, 0x6e",
		opts.SigningToken, base64.StdEncoding.EncodeToString(event.Body[:30]),
	}
	for _, value := range []any{event, *event, event.Pipeline, *event.Pipeline, event.Pipeline.Variables, opts, &opts, newReceiver(t, opts).handler} {
		var out bytes.Buffer
		for verb := range strings.FieldsSeq("%v %+v %#v %s %q %x %d %t %f %c %20.99s") {
			fmt.Fprintf(&out, verb+verb, value, []any{value})
		}
		slog.New(slog.NewTextHandler(&out, nil)).Info("", "value", value)
		slog.New(slog.NewJSONHandler(&out, nil)).Info("", "value", value)
		for _, form := range forms {
			assert.NotContains(t, out.String(), form, "%T", value)
		}
	}
	assert.Contains(t, fmt.Sprintf("%+v", event), "Variables:map[DEPLOY_KEY:[REDACTED]]")
	assert.Contains(t, fmt.Sprintf("%#v", opts), `webhook.Options{Token:"[REDACTED]"`)
	var log bytes.Buffer
	slog.New(slog.NewTextHandler(&log, nil)).Info("", "event", parse(t, fixture(t, "job")))
	assert.Contains(t, log.String(), `event.id="" event.job="&{ID:41 `)
	assert.Equal(t, parse(t, fixture(t, "pipeline")), event, "printing changes nothing")
}
