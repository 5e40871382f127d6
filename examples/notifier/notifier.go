package main

import (
	"context"
	"errors"
	"net/http"

	"github.com/gitlabci/gitlabci"
	"github.com/gitlabci/gitlabci/webhook"
)

// notifier only queues what it receives, since GitLab waits no more than ten
// seconds for an answer and reading logs can take longer.
type notifier struct {
	http.Handler
	client    *gitlabci.Client
	projectID int64
	failed    chan int64 // the ids of pipelines
	last      failure    // the one that was explained last
}

// failure tells apart the failures of a pipeline that is retried.
type failure struct{ pipelineID, finishedAt int64 }

func newNotifier(ctx context.Context, client *gitlabci.Client, project gitlabci.Project, opts webhook.Options) (*notifier, error) {
	details, err := client.Projects.Get(ctx, project, nil)
	if err != nil {
		return nil, err
	}
	n := &notifier{client: client, projectID: details.ID, failed: make(chan int64, 100)}
	n.Handler, err = webhook.NewHandler(opts, n.receive)
	return n, err
}

func (n *notifier) receive(_ context.Context, event *webhook.Event) error {
	// A group's hook also brings other projects' events. A child pipeline is
	// explained with its parent, if it fails that.
	p := event.Pipeline
	if p == nil || p.Status != gitlabci.StatusFailed || p.ProjectID != n.projectID || p.Source == gitlabci.SourceParentPipeline {
		return nil
	}
	select {
	case n.failed <- p.ID:
		return nil
	default: // GitLab records the failed delivery, so that someone can resend it.
		return errors.New("too many failures are waiting to be explained")
	}
}

// newFailures takes the event as a hint. By now the pipeline may have been retried, and
// GitLab may send two events for one failure. In both cases the pipeline is nil.
func (n *notifier) newFailures(ctx context.Context, pipelineID int64) (*gitlabci.Pipeline, []*gitlabci.Failure, error) {
	project := gitlabci.ProjectID(n.projectID)
	p, err := n.client.Pipelines.Get(ctx, project, pipelineID)
	if err != nil {
		return nil, nil, err
	}
	this := failure{p.ID, p.FinishedAt.UnixMilli()}
	if p.Status != gitlabci.StatusFailed || this == n.last {
		return nil, nil, nil
	}
	failures, err := n.client.Pipelines.Failures(ctx, project, p.ID, &gitlabci.FailuresOptions{Lines: 5})
	if err != nil {
		return nil, nil, err
	}
	n.last = this
	return p, failures, nil
}
