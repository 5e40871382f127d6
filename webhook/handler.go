package webhook

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Options configures [NewHandler]. Set Token, SigningToken or both, to the values
// that the hook has in GitLab. If you set both, a delivery must pass both checks.
//
// Printing or logging Options leaves out the tokens. Saving it as JSON keeps them.
type Options struct {
	// Token is the hook's secret token, which GitLab sends with each delivery.
	Token string
	// SigningToken is the hook's signing token, which begins with whsec_. GitLab
	// signs deliveries with it from version 19.0 on. When it is set, a delivery
	// without a signature is refused, even if it has the right Token.
	SigningToken string
	// MaxBodySize is the largest body to accept, in bytes. The default is 25 MiB,
	// which is the most that GitLab sends.
	MaxBodySize int64
	// MaxSignatureAge is how far a signature's time may be from the present, in
	// either direction. The default is five minutes.
	MaxSignatureAge time.Duration
	// Logger is told of each delivery that is refused, and of each error from your
	// function. If it is nil, these are not logged anywhere, but a panic is logged
	// to [slog.Default].
	Logger *slog.Logger `json:"-"`

	// PreviousToken and PreviousSigningToken are each accepted in place of the current
	// one, while the hooks are being changed over. Each needs its current one to be set.
	PreviousToken, PreviousSigningToken string
	// OtherKinds hands over pushes, merge requests and all other kinds of event too, with
	// only ID, Kind and Body set. They are checked, and their repeats dropped, like the rest.
	OtherKinds bool
}

// NewHandler returns the receiver for a hook's URL. It checks each delivery, calls
// handle with the event, and answers when handle has returned:
//
//   - 200 if handle succeeded. A redelivery also gets 200, without a call of handle.
//     So does a kind of event that this package does not know, unless OtherKinds is
//     set, since GitLab may disable a hook whose deliveries fail.
//   - 500 if handle failed or panicked. The reason goes to the logger, not to GitLab.
//   - 401 if the token or the signature is missing or wrong, or the signature is too old.
//   - 400, with the cause, if the body cannot be read, and 413 if it is too large.
//   - 405 if the request is not a POST.
//
// GitLab hangs up after ten seconds, which cancels the context, and it does not
// send a failed event again by itself. So handle should be quick, and queue any
// long work. It may be called for several events at once.
//
// A redelivery is an event with the ID of one of the last 10,000 that this handler
// handled successfully. If an event comes again while it is still being handled,
// the second request waits, and is handled only if the first one fails. Events
// without an ID are never dropped. The record is kept in memory, so a program that
// runs as several replicas needs a shared record of [Event.ID] of its own.
//
// If opts has no token, or has a value that cannot be used, the error matches
// [gitlabci.ErrInvalid].
func NewHandler(opts Options, handle func(context.Context, *Event) error) (http.Handler, error) {
	switch {
	case handle == nil:
		return nil, errs.Invalid("a webhook needs a function to call")
	case opts.MaxBodySize < 0 || opts.MaxSignatureAge < 0:
		return nil, errs.Invalid("MaxBodySize and MaxSignatureAge must not be negative")
	}
	verifier, err := newVerifier(opts)
	if err != nil {
		return nil, err
	}
	return &handler{
		verifier: verifier, maxBodySize: cmp.Or(opts.MaxBodySize, 25<<20), logger: opts.Logger, otherKinds: opts.OtherKinds,
		redeliveries: newRedeliveries(), handle: handle,
	}, nil
}

type handler struct {
	verifier     verifier
	maxBodySize  int64
	otherKinds   bool
	logger       *slog.Logger
	redeliveries *redeliveries
	handle       func(context.Context, *Event) error
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	ctx, logger := r.Context(), cmp.Or(h.logger, slog.New(slog.DiscardHandler))
	event, status, err := h.receive(w, r)
	if err != nil {
		logger.WarnContext(ctx, "webhook delivery refused", "status", status, "error", err)
		http.Error(w, err.Error(), status)
		return
	}
	if event == nil {
		w.WriteHeader(status)
		return
	}
	id := event.ID // The function may change the event.
	if err := h.redeliveries.once(ctx, id, func() error { return h.call(ctx, event) }); err != nil {
		// The error may hold a secret, and GitLab shows the answer to a project's maintainers.
		logger.ErrorContext(ctx, "webhook event not handled", "id", id, "error", err)
		http.Error(w, "the receiver could not handle the event", http.StatusInternalServerError)
		return
	}
	w.WriteHeader(status)
}

// receive returns neither an event nor an error for a kind that is to be ignored.
func (h *handler) receive(w http.ResponseWriter, r *http.Request) (event *Event, status int, err error) {
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		return nil, http.StatusMethodNotAllowed, errors.New("a delivery must be a POST")
	}
	if err := h.verifier.checkHeader(r.Header); err != nil {
		return nil, http.StatusUnauthorized, err
	}
	body, err := h.readBody(w, r)
	if e, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return nil, http.StatusRequestEntityTooLarge, fmt.Errorf("the body is larger than %d bytes", e.Limit)
	} else if err != nil {
		return nil, http.StatusBadRequest, fmt.Errorf("the body could not be read: %w", err)
	}
	if err := h.verifier.checkSignature(r.Header, body); err != nil {
		return nil, http.StatusUnauthorized, err
	}
	event, err = parse(body, r.Header.Get("X-Gitlab-Event") == "") // GitLab always sends that header.
	switch {
	case !h.otherKinds && (announcesOtherKind(r.Header) || err == nil && !event.isOfKnownKind()):
		return nil, http.StatusOK, nil // The event is not wanted, whatever a template has made of it.
	case err != nil:
		return nil, http.StatusBadRequest, err
	case event.isOfKnownKind() && announcesOtherKind(r.Header), !event.isOfKnownKind() && announcesKnownKind(r.Header):
		return nil, http.StatusBadRequest, bodyError("its kind is not the one in the header X-Gitlab-Event" + templateHint)
	}
	event.ID = h.verifier.eventID(r.Header)
	return event, http.StatusOK, nil
}

func (h *handler) readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	if r.ContentLength > h.maxBodySize {
		return nil, &http.MaxBytesError{Limit: h.maxBodySize}
	}
	return io.ReadAll(http.MaxBytesReader(w, r.Body, h.maxBodySize))
}

// announcesKnownKind and announcesOtherKind serve for bodies that a custom template has replaced.
func announcesKnownKind(header http.Header) bool {
	return slices.Contains([]string{"Pipeline Hook", "Job Hook", "Build Hook", "Deployment Hook"}, header.Get("X-Gitlab-Event"))
}

func announcesOtherKind(header http.Header) bool {
	return strings.HasSuffix(header.Get("X-Gitlab-Event"), " Hook") && !announcesKnownKind(header)
}

// call turns a panic into an error, so that GitLab gets an answer.
func (h *handler) call(ctx context.Context, event *Event) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = errors.New("the function panicked")
			cmp.Or(h.logger, slog.Default()).ErrorContext(ctx, "webhook function panicked", "panic", cause, "stack", string(debug.Stack()))
		}
	}()
	return h.handle(ctx, event)
}
