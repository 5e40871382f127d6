package gitlabci

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/gitlabci/gitlabci/internal/errs"
	"github.com/gitlabci/gitlabci/internal/stream"
)

// LogOptions varies [JobsService.Log].
type LogOptions struct {
	// Offset is the first byte wanted, whether or not the server can seek.
	Offset int64
}

// Log streams a job's raw log as it stands now; package joblog turns that into
// plain lines. The caller must close it. A download that is cut resumes by
// itself, and one that cannot ends in an error, never in io.EOF.
//
// The log of a job that has not started, or was erased, is empty.
//
// GitLab API: GET /projects/:id/jobs/:job_id/trace
func (s *JobsService) Log(ctx context.Context, project Project, jobID int64, opts *LogOptions) (io.ReadCloser, error) {
	offset := orZero(opts).Offset
	if offset < 0 {
		return nil, errs.Invalid("Offset must not be negative")
	}
	return s.log(project, jobID, offset).Reader(ctx)
}

func (s *JobsService) log(project Project, jobID, offset int64) stream.Log {
	return stream.NewLog(s.client.opener(get("/projects/:id/jobs/:job_id/trace", project, id(jobID))), s.client.config.retry, offset)
}

// FollowLog streams a job's raw log from its first byte while the job runs, each
// byte once, and ends when [JobsService.Wait] would. A job that never runs, or
// was erased, gives a clean end. The caller must close the stream.
//
// Expect the log in bursts: a runner uploads it once a minute, unless someone
// has the job's web page open. A server that cannot seek (18.8 or older) sends
// the whole log each time, and is asked less often as the log grows.
func (s *JobsService) FollowLog(ctx context.Context, project Project, jobID int64, opts *WaitOptions) (io.ReadCloser, error) {
	p, err := newPoller(opts)
	if err != nil {
		return nil, err
	}
	f := &follower{
		poller: p, log: s.log(project, jobID, 0),
		getJob: func(ctx context.Context) (*Job, error) { return s.Get(ctx, project, jobID) },
	}
	return stream.NewReader(ctx, f.checkJob, f.read, f.log.Pause)
}

// follower looks at the job and then reads the log, in turns. In that order,
// the read that follows a finished status has the last bytes.
type follower struct {
	poller *poller
	log    stream.Log
	getJob func(context.Context) (*Job, error)

	status   Status
	reading  bool // the log is due to be read, or is being read
	lastRead time.Time
}

// checkJob decides whether there is anything to read.
func (f *follower) checkJob(ctx context.Context) error {
	return f.poller.until(ctx, func() (bool, error) {
		job, err := f.getJob(ctx)
		if err != nil {
			return false, err
		}
		if job.Status != f.status {
			f.poller.sawChange()
		}
		f.status = job.Status
		f.reading = f.poller.endsAt(f.status) || f.isDue()
		return true, nil
	})
}

// isDue spares a server that cannot seek: each 64 KiB that it must send again
// adds one interval between reads, up to 60 of them.
func (f *follower) isDue() bool {
	notStarted := []Status{StatusCreated, StatusWaitingForResource, StatusPending, StatusScheduled, StatusManual}
	if slices.Contains(notStarted, f.status) {
		return false
	}
	return !f.log.Rereads() || time.Since(f.lastRead)/time.Duration(min(1+f.log.Offset()>>16, 60)) >= f.poller.shortest
}

func (f *follower) read(ctx context.Context, buf []byte) (int, error) {
	var readErr error
	if f.reading {
		n, err := f.log.Read(ctx, buf)
		if n > 0 {
			f.poller.sawChange()
		}
		if err == nil {
			return n, nil
		}
		// A log that has shrunk was erased, and so has nothing more.
		if err != io.EOF && !errors.Is(err, stream.ErrShrunk) {
			readErr = err
		} else if f.poller.endsAt(f.status) {
			return 0, io.EOF
		}
		f.log.Pause()
		f.reading, f.lastRead = false, time.Now()
	}
	if err := f.poller.pause(ctx, readErr); err != nil {
		return 0, err
	}
	return 0, f.checkJob(ctx)
}
