from simrun.estimators.batch_means import BatchMeans


class Auto(BatchMeans):
    pass
