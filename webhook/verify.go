package webhook

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"hash"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// verifier checks that a delivery comes from GitLab. It holds no secret in a
// form that fmt could print.
type verifier struct {
	tokenDigests []func() [sha256.Size]byte // one for each token that is accepted
	newMACs      []func() hash.Hash         // one for each signing token
	maxAge       time.Duration
}

func newVerifier(opts Options) (verifier, error) {
	v := verifier{maxAge: cmp.Or(opts.MaxSignatureAge, 5*time.Minute)}
	switch {
	case opts.PreviousToken != "" && opts.Token == "":
		return v, errs.Invalid("the webhook's PreviousToken needs a Token")
	case opts.PreviousSigningToken != "" && opts.SigningToken == "":
		return v, errs.Invalid("the webhook's PreviousSigningToken needs a SigningToken")
	case opts.Token == "" && opts.SigningToken == "":
		return v, errs.Invalid("a webhook needs a Token or a SigningToken, or anyone could send it events")
	}
	err := cmp.Or(
		v.acceptToken("Token", opts.Token), v.acceptToken("PreviousToken", opts.PreviousToken),
		v.acceptKey("SigningToken", opts.SigningToken), v.acceptKey("PreviousSigningToken", opts.PreviousSigningToken),
	)
	return v, err
}

func (v *verifier) acceptToken(option, token string) error {
	if token == "" {
		return nil
	}
	// A secret from a file often ends in a line break, which no header can carry.
	if token = strings.TrimSpace(token); token == "" {
		return errs.Invalid("the webhook's %s is blank", option)
	}
	digest := sha256.Sum256([]byte(token))
	v.tokenDigests = append(v.tokenDigests, func() [sha256.Size]byte { return digest })
	return nil
}

func (v *verifier) acceptKey(option, signingToken string) error {
	if signingToken == "" {
		return nil
	}
	encoded, prefixed := strings.CutPrefix(strings.TrimSpace(signingToken), "whsec_")
	key, err := base64.StdEncoding.DecodeString(encoded)
	if !prefixed || err != nil || len(key) == 0 {
		return errs.Invalid("the webhook's %s must be whsec_ followed by a key in Base64", option)
	}
	v.newMACs = append(v.newMACs, func() hash.Hash { return hmac.New(sha256.New, key) })
	return nil
}

// checkHeader checks all that it can before the body is read.
func (v verifier) checkHeader(header http.Header) error {
	// Digests have one length, so the time taken does not tell the token's.
	got := sha256.Sum256([]byte(header.Get("X-Gitlab-Token")))
	matches := func(digest func() [sha256.Size]byte) bool {
		want := digest()
		return hmac.Equal(got[:], want[:])
	}
	if v.tokenDigests != nil && !slices.ContainsFunc(v.tokenDigests, matches) {
		return errors.New("the secret token is missing or wrong")
	}
	if v.newMACs == nil {
		return nil
	}
	seconds, err := strconv.ParseUint(header.Get("Webhook-Timestamp"), 10, 40)
	if err != nil || header.Get("Webhook-Signature") == "" {
		return errors.New("the delivery is not signed; the hook needs a signing token, and GitLab 19.0 or later")
	}
	if time.Since(time.Unix(int64(seconds), 0)).Abs() > v.maxAge {
		return fmt.Errorf("the signature's timestamp is more than %v from the receiver's clock", v.maxAge)
	}
	return nil
}

// checkSignature follows the Standard Webhooks scheme, which allows several signatures.
func (v verifier) checkSignature(header http.Header, body []byte) error {
	if v.newMACs == nil {
		return nil
	}
	for _, newMAC := range v.newMACs {
		mac := newMAC()
		mac.Write([]byte(header.Get("Webhook-Id") + "." + header.Get("Webhook-Timestamp") + "."))
		mac.Write(body)
		want := []byte("v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil)))
		for signature := range strings.FieldsSeq(header.Get("Webhook-Signature")) {
			if hmac.Equal([]byte(signature), want) {
				return nil
			}
		}
	}
	return errors.New("the signature is wrong")
}

// eventID trusts only the signed header of a signed delivery. Otherwise whoever
// had seen one could replay it under new IDs.
func (v verifier) eventID(header http.Header) string {
	if v.newMACs != nil {
		return header.Get("Webhook-Id")
	}
	return cmp.Or(header.Get("Idempotency-Key"), header.Get("Webhook-Id"))
}
