package gitlabci

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"time"

	"github.com/gitlabci/gitlabci/internal/paging"
	"github.com/gitlabci/gitlabci/internal/route"
)

// HookTrigger is a kind of event that [HooksService.Test] can ask for.
type HookTrigger string

// The kinds of event.
const (
	HookTriggerPipeline            HookTrigger = "pipeline_events"
	HookTriggerJob                 HookTrigger = "job_events"
	HookTriggerDeployment          HookTrigger = "deployment_events" // GitLab 18.9 has no test for it
	HookTriggerPush                HookTrigger = "push_events"
	HookTriggerTagPush             HookTrigger = "tag_push_events"
	HookTriggerMergeRequests       HookTrigger = "merge_requests_events"
	HookTriggerIssues              HookTrigger = "issues_events"
	HookTriggerConfidentialIssues  HookTrigger = "confidential_issues_events"
	HookTriggerNote                HookTrigger = "note_events"
	HookTriggerConfidentialNote    HookTrigger = "confidential_note_events"
	HookTriggerWikiPage            HookTrigger = "wiki_page_events"
	HookTriggerReleases            HookTrigger = "releases_events"
	HookTriggerFeatureFlag         HookTrigger = "feature_flag_events"
	HookTriggerMilestone           HookTrigger = "milestone_events"
	HookTriggerEmoji               HookTrigger = "emoji_events"
	HookTriggerResourceAccessToken HookTrigger = "resource_access_token_events"
	HookTriggerVulnerability       HookTrigger = "vulnerability_events"
)

// Test makes GitLab deliver an event now, even if the hook is disabled or does not
// ask for that kind. The event is the project's newest real one, such as its last
// pipeline, and nothing marks it as a test. GitLab allows 5 tests a minute.
//
// The error is [ErrInvalid] if there is nothing to send, or if the receiver does
// not answer with a 2xx. Its message is then whatever the receiver wrote.
//
// GitLab API: POST /projects/:id/hooks/:hook_id/test/:trigger
//
// GitLab API: POST /groups/:id/hooks/:hook_id/test/:trigger
func (s *HooksService) Test(ctx context.Context, owner HookOwner, hookID int64, trigger HookTrigger) error {
	return s.client.exec(ctx, below(post, owner, "/hooks/:hook_id/test/:trigger", id(hookID), segment(trigger)))
}

// HookEvent is GitLab's record of one delivery. It prints and logs without the
// bodies and the values of the headers, since any of them can hold a secret.
type HookEvent struct {
	ID  int64  `json:"id"`
	URL string `json:"url"`
	// Trigger is the kind of event, spelled as in "pipeline_hooks".
	Trigger           string            `json:"trigger"`
	CreatedAt         time.Time         `json:"created_at"`
	ExecutionDuration Seconds           `json:"execution_duration"`
	RequestHeaders    map[string]string `json:"request_headers"`
	// RequestData is the body that was sent, with pipeline variables in clear text.
	// GitLab blanks e-mail addresses in it, and keeps a very large one as
	// {"oversize":true}.
	RequestData json.RawMessage `json:"request_data"`
	// ResponseStatus is a code such as "200", or "internal error" if no answer came.
	ResponseStatus  string            `json:"response_status"`
	ResponseHeaders map[string]string `json:"response_headers"`
	ResponseBody    string            `json:"response_body"`
}

func (e *HookEvent) listKey() int64 { return e.ID }

// maxHookEventsPerPage is GitLab's limit, above which it answers with a 400.
const maxHookEventsPerPage = 20

// ListHookEventsOptions filters [HooksService.ListEvents]. Here the default and
// the maximum of PerPage is 20.
type ListHookEventsOptions struct {
	ListOptions
	// Status keeps the deliveries that got one of these answers. Each is a code such
	// as "503", or "successful", "client_failure" or "server_failure". The last
	// includes the deliveries that got no answer.
	Status []string `url:"status,comma,omitempty"`
}

// ListEvents returns a hook's deliveries of the last 7 days, newest first. It
// lacks the events that GitLab dropped while the hook was disabled or over its
// rate limit.
//
// GitLab API: GET /projects/:id/hooks/:hook_id/events
//
// GitLab API: GET /groups/:id/hooks/:hook_id/events
func (s *HooksService) ListEvents(owner HookOwner, hookID int64, opts *ListHookEventsOptions) *Pager[*HookEvent] {
	o := *orZero(opts)
	r := below(get, owner, "/hooks/:hook_id/events", id(hookID)).withQuery(o)
	return newPager[HookEvent](s.client, r, o.ListOptions, paging.Traits{MaxPerPage: maxHookEventsPerPage})
}

// Resend delivers a recorded event again, with the same Idempotency-Key. GitLab allows
// 5 resends a minute. The body is the one that GitLab recorded, in which every value that
// looks like an e-mail address, such as the tag web@1.2.3, has become "[REDACTED]".
//
// GitLab reports success whatever the receiver answers, but Resend does not: an answer
// of 400 or above is an error. It matches [ErrInvalid], as do GitLab's own refusals: no
// answer at all, a hook that is disabled, and a URL that has changed since the event.
// That does not mean that an argument was wrong. The same call may succeed once the
// receiver is mended.
//
// GitLab API: POST /projects/:id/hooks/:hook_id/events/:hook_log_id/resend
//
// GitLab API: POST /groups/:id/hooks/:hook_id/events/:hook_log_id/resend
func (s *HooksService) Resend(ctx context.Context, owner HookOwner, hookID, eventID int64) error {
	type result struct {
		ResponseStatus int `json:"response_status"`
	}
	if err := route.CheckID("event_id", eventID); err != nil { // the route has another name for it
		return err
	}
	resent, err := call[result](ctx, s.client, below(post, owner, "/hooks/:hook_id/events/:hook_log_id/resend", id(hookID), id(eventID)))
	if err != nil || resent.ResponseStatus >= http.StatusOK && resent.ResponseStatus < http.StatusBadRequest {
		return err
	}
	return &receiverError{hookID, eventID, resent.ResponseStatus}
}

// receiverError is a resend that the hook's receiver refused.
type receiverError struct {
	hookID, eventID int64
	status          int
}

func (e *receiverError) Error() string {
	return fmt.Sprintf("gitlabci: hook %d sent event %d again, and the receiver answered with status %d", e.hookID, e.eventID, e.status)
}

func (*receiverError) Unwrap() error { return ErrInvalid }
