<PAMDataset>
  <PAMRasterBand band="1">
    <Description>distance</Description>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.99260699748993</MDI>
      <MDI key="STATISTICS_MEAN">0.2971194770523</MDI>
      <MDI key="STATISTICS_MINIMUM">0</MDI>
      <MDI key="STATISTICS_STDDEV">0.21811584305656</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">38.25</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
