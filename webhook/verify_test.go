package webhook_test

import (
	"net/http"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/gitlabci/gitlabci/webhook"
)

// The signature of smallBody was computed with OpenSSL, from the Standard Webhooks scheme.
const (
	signingToken = "whsec_dGhpcnR5LXR3byBieXRlcyB0byBzaWduIGV2ZW50cy4="
	signature    = "v1,XP6WDIiwBSoMqvjwIjijR7HgVUIUv5iV3/1nfcLNnXU="
	signedAt     = 1772360400
)

func signed(body string, header ...string) *http.Request {
	return delivery(body, append([]string{"Webhook-Id", "event-1", "Webhook-Timestamp", "1772360400", "Webhook-Signature", signature}, header...)...)
}

func TestSignatures(t *testing.T) {
	t.Parallel()
	signing, both := webhook.Options{SigningToken: signingToken}, webhook.Options{SigningToken: signingToken, Token: token}
	changing := func(oldToken, oldKey string) webhook.Options {
		return webhook.Options{Token: "new", SigningToken: "whsec_AAAA", PreviousToken: oldToken, PreviousSigningToken: oldKey}
	}
	for name, c := range map[string]struct {
		opts    webhook.Options
		request *http.Request
		age     time.Duration
		refusal string
	}{
		"a right one":                            {signing, signed(smallBody, "X-Gitlab-Token", ""), 5 * time.Minute, ""},
		"one among others":                       {signing, signed(smallBody, "Webhook-Signature", "v1,AAAA "+signature+" v2,x"), 0, ""},
		"another body":                           {signing, signed(smallBody + " "), 0, "signature is wrong"},
		"another ID":                             {signing, signed(smallBody, "Webhook-Id", "event-2"), 0, "signature is wrong"},
		"another time":                           {signing, signed(smallBody, "Webhook-Timestamp", "1772360401"), 0, "signature is wrong"},
		"another version":                        {signing, signed(smallBody, "Webhook-Signature", "v2"+signature[2:]), 0, "signature is wrong"},
		"another kind":                           {signing, signed(`{"object_kind":"push"}`), 0, "signature is wrong"},
		"no time":                                {signing, signed(smallBody, "Webhook-Timestamp", "soon"), 0, "not signed"},
		"too old":                                {signing, signed(smallBody), 5*time.Minute + time.Second, "more than 5m0s"},
		"from the future":                        {signing, signed(smallBody), -6 * time.Minute, "more than 5m0s"},
		"a longer limit":                         {webhook.Options{SigningToken: signingToken, MaxSignatureAge: time.Hour}, signed(smallBody), time.Hour, ""},
		"both secrets":                           {both, signed(smallBody), 0, ""},
		"only the token":                         {both, signed(smallBody, "Webhook-Signature", ""), 0, "not signed"},
		"only the signature":                     {both, signed(smallBody, "X-Gitlab-Token", ""), 0, "token is missing"},
		"the previous ones":                      {changing(token+"\n", signingToken), signed(smallBody), 0, ""},
		"the current token and the previous key": {changing("old", signingToken), signed(smallBody, "X-Gitlab-Token", "new"), 0, ""},
		"neither token":                          {changing("old", signingToken), signed(smallBody), 0, "token is missing"},
		"neither key":                            {changing(token, "whsec_BBBB"), signed(smallBody), 0, "signature is wrong"},
		"no previous token, and none sent":       {changing("", signingToken), signed(smallBody, "X-Gitlab-Token", ""), 0, "token is missing"},
		"the key as the token":                   {signing, delivery(smallBody, "X-Gitlab-Token", signingToken), 0, "not signed"},
	} {
		synctest.Test(t, func(t *testing.T) {
			time.Sleep(time.Until(time.Unix(signedAt, 0).Add(c.age)))
			r := newReceiver(t, c.opts)
			answer := r.serve(c.request)
			want := []int{401, 0}
			if c.refusal == "" {
				want = []int{200, 1}
			}
			assert.Equal(t, want, []int{answer.Code, int(r.calls.Load())}, name)
			assert.Contains(t, answer.Body.String(), c.refusal, name)
		})
	}
}

func TestSignedDeliveryIsKnownByItsSignedID(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		time.Sleep(time.Until(time.Unix(signedAt, 0)))
		r := newReceiver(t, webhook.Options{SigningToken: signingToken})
		for _, key := range []string{"a", "b"} {
			assert.Equal(t, 200, r.serve(signed(smallBody, "Idempotency-Key", key)).Code)
		}
		assert.EqualValues(t, 1, r.calls.Load())
	})
}
