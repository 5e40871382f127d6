package gitlabci

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Set makes the owner's hook with this URL as opts describes. It creates one, or updates
// the one that is there. Calling it again is safe, even after [ErrOutcomeUnknown], and
// callers that race are left with one hook.
//
// Every setting that can be read ends as [HooksService.Create] would leave it, so the
// events that opts leaves out go off. A token, header or URL variable that opts leaves
// out is kept. A new value for a variable that the URL uses is [ErrInvalid], and then
// nothing changes.
//
// If two hooks have the URL, the error is [ErrConflict]. If GitLab ignores a setting,
// the error is [errors.ErrUnsupported], and Set deletes only a hook that it has made.
func (s *HooksService) Set(ctx context.Context, owner HookOwner, opts *CreateHookOptions) (*Hook, error) {
	o := new(*orZero(opts))
	o.URL = strings.TrimSpace(o.URL) // GitLab stores it so.
	if err := createHookRequest(owner, o).err; err != nil {
		return nil, err
	}
	return restartIfChanged(func() (*Hook, error) {
		switch found, err := s.withURL(ctx, owner, o.URL); {
		case err != nil:
			return nil, err
		case len(found) > 1:
			return nil, errs.New(ErrConflict, "hooks %v have the same URL; delete all but one", hookIDs(found))
		case len(found) == 1:
			return s.overwrite(ctx, owner, found[0], o)
		}
		return s.createOnly(ctx, owner, o)
	})
}

func hookIDs(hooks []*Hook) (ids []int64) {
	for _, hook := range hooks {
		ids = append(ids, hook.ID)
	}
	return ids
}

func (s *HooksService) withURL(ctx context.Context, owner HookOwner, address string) ([]*Hook, error) {
	return s.List(owner, nil).admitting(func(h *Hook) bool { return h.URL == address }).Collect(ctx)
}

// createOnly makes the only hook with its URL. Where callers race, the lowest id stays.
func (s *HooksService) createOnly(ctx context.Context, owner HookOwner, o *CreateHookOptions) (*Hook, error) {
	created, err := s.create(ctx, owner, o, createHookRequest(owner, o).recheckAfterPause(time.Now(), func(ctx context.Context) error {
		found, err := s.withURL(ctx, owner, o.URL)
		if len(found) > 0 {
			return errChanged
		}
		return err
	}))
	if err != nil {
		return nil, err
	}
	found, _ := s.withURL(ctx, owner, o.URL) // If this look fails, the hook has still been made.
	oldest := created
	for _, hook := range found {
		if hook.ID < oldest.ID {
			oldest = hook
		}
	}
	if oldest == created {
		return created, nil
	}
	undo, cancel := undoContext(ctx)
	defer cancel()
	err = s.client.exec(undo, deleteHookRequest(owner, created.ID).recheckAfterPause(time.Now(), s.stillHasURL(owner, oldest)))
	if err != nil && !errors.Is(err, ErrNotFound) {
		return nil, fmt.Errorf("%w (while deleting the new hook %d, since the older hook %d has the same URL)", err, created.ID, oldest.ID)
	}
	return s.overwrite(ctx, owner, oldest, o)
}

// stillHasURL keeps secrets from going to a hook that now leads somewhere else.
func (s *HooksService) stillHasURL(owner HookOwner, was *Hook) func(context.Context) error {
	return func(ctx context.Context) error {
		hook, err := s.Get(ctx, owner, was.ID)
		if errors.Is(err, ErrNotFound) || err == nil && hook.URL != was.URL {
			return errChanged
		}
		return err
	}
}

// overwrite leaves the URL out, so that GitLab erases no secret.
func (s *HooksService) overwrite(ctx context.Context, owner HookOwner, hook *Hook, o *CreateHookOptions) (*Hook, error) {
	body := newHookUpdate(&UpdateHookOptions{
		Token: nilIfEmpty(o.Token), SigningToken: nilIfEmpty(o.SigningToken), CustomHeaders: o.CustomHeaders, URLVariables: o.URLVariables,
		Name: &o.Name, Description: &o.Description, CustomWebhookTemplate: &o.CustomWebhookTemplate,
		EnableSSLVerification:  cmp.Or(o.EnableSSLVerification, new(true)),
		PushEventsBranchFilter: &o.PushEventsBranchFilter, BranchFilterStrategy: new(cmp.Or(o.BranchFilterStrategy, BranchFilterStrategyWildcard)),

		PipelineEvents: &o.PipelineEvents, JobEvents: &o.JobEvents, DeploymentEvents: &o.DeploymentEvents,
		PushEvents: &o.PushEvents, TagPushEvents: &o.TagPushEvents, MergeRequestsEvents: &o.MergeRequestsEvents,
		IssuesEvents: &o.IssuesEvents, ConfidentialIssuesEvents: &o.ConfidentialIssuesEvents,
		NoteEvents: &o.NoteEvents, ConfidentialNoteEvents: &o.ConfidentialNoteEvents, WikiPageEvents: &o.WikiPageEvents,
		ReleasesEvents: &o.ReleasesEvents, FeatureFlagEvents: &o.FeatureFlagEvents, MilestoneEvents: &o.MilestoneEvents,
		EmojiEvents: &o.EmojiEvents, ResourceAccessTokenEvents: &o.ResourceAccessTokenEvents, VulnerabilityEvents: &o.VulnerabilityEvents,
		SubgroupEvents: &o.SubgroupEvents, MemberEvents: &o.MemberEvents, ProjectEvents: &o.ProjectEvents,
	})
	if hook.ResourceDeployTokenEvents {
		body.ResourceDeployTokenEvents = new(false)
	}
	if hook.DuoFlowCallbackEnabled {
		body.DuoFlowCallbackEnabled = new(false)
	}
	return s.update(ctx, body, updateHookRequest(owner, hook.ID, body).recheckAfterPause(time.Now(), s.stillHasURL(owner, hook)))
}

func nilIfEmpty(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
